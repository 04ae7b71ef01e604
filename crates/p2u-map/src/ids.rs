macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub(crate) u32);

        impl $name {
            /// Counts from zero in order of creation. An atlas never uses a number twice.
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

id! {
    /// Names a camera of an atlas.
    CameraId
}
id! {
    /// Names a keyframe of an atlas.
    KeyframeId
}
id! {
    /// Names one of an atlas's maps. Each has a frame and a scale of its own.
    MapId
}
id! {
    /// Names a point of an atlas. Saving numbers the points anew, so it means nothing in an atlas that is read back.
    PointId
}
