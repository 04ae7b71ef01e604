//! The inner loops, and the choice of instruction set.
//!
//! Most kernels are plain loops, shaped so that the compiler vectorises them, and [`multiversion!`] compiles each
//! once for every instruction set. Arithmetic is on integers, or on floats in a fixed order, so all give the same bits.
#![allow(unsafe_code)]

use std::sync::LazyLock;

/// Defines `fn name(isa, arguments…)`, which runs a copy of the body compiled for `isa`.
macro_rules! multiversion {
    ($(#[$meta:meta])* $visibility:vis fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $output:ty)? $body:block) => {
        $(#[$meta])*
        $visibility fn $name(isa: $crate::kernels::Isa, $($argument: $type),*) $(-> $output)? {
            #[inline(always)]
            fn portable($($argument: $type),*) $(-> $output)? $body
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,bmi1,popcnt")]
            fn avx2($($argument: $type),*) $(-> $output)? {
                portable($($argument),*)
            }
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,bmi1,popcnt,avx512f,avx512bw,avx512vl")]
            fn avx512($($argument: $type),*) $(-> $output)? {
                portable($($argument),*)
            }
            match isa.0 {
                // SAFETY: an `Isa` holds only a tier whose features were detected.
                #[cfg(target_arch = "x86_64")]
                $crate::kernels::Tier::Avx2 => unsafe { avx2($($argument),*) },
                // SAFETY: as above.
                #[cfg(target_arch = "x86_64")]
                $crate::kernels::Tier::Avx512 => unsafe { avx512($($argument),*) },
                _ => portable($($argument),*),
            }
        }
    };
}

pub(crate) mod blur;
pub(crate) mod fast;
pub(crate) mod hamming;
pub(crate) mod resize;
pub(crate) mod sample;
pub(crate) mod tensor;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Tier {
    Portable,
    /// Portable code is compiled to NEON too. This adds the kernels that the compiler does not vectorise.
    #[cfg(target_arch = "aarch64")]
    Neon,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// An instruction set that this processor has. Holding one is the proof that its kernels may be called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Isa(Tier);

impl Isa {
    #[inline]
    pub(crate) fn best() -> Isa {
        static BEST: LazyLock<Isa> = LazyLock::new(|| Isa::available().pop().unwrap_or(Isa(Tier::Portable)));
        *BEST
    }

    /// Runs `work`, compiled for this instruction set. Mark the closure, and what it calls, `#[inline(always)]`.
    #[inline(always)]
    pub(crate) fn run<T>(self, work: impl FnOnce(Isa) -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2,bmi1,popcnt")]
        fn avx2<T>(work: impl FnOnce(Isa) -> T) -> T {
            work(Isa(Tier::Avx2))
        }
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2,bmi1,popcnt,avx512f,avx512bw,avx512vl")]
        fn avx512<T>(work: impl FnOnce(Isa) -> T) -> T {
            work(Isa(Tier::Avx512))
        }
        match self.0 {
            // SAFETY: an `Isa` holds only a tier whose features were detected.
            #[cfg(target_arch = "x86_64")]
            Tier::Avx2 => unsafe { avx2(work) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Tier::Avx512 => unsafe { avx512(work) },
            _ => work(self),
        }
    }

    /// Slowest first.
    pub(crate) fn available() -> Vec<Isa> {
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::is_x86_feature_detected as has;
            if has!("avx2") && has!("fma") && has!("bmi1") && has!("popcnt") {
                // Asking for vector popcount also leaves out the early processors that slow down under AVX-512.
                if has!("avx512f") && has!("avx512bw") && has!("avx512vl") && has!("avx512vpopcntdq") {
                    return vec![Isa(Tier::Portable), Isa(Tier::Avx2), Isa(Tier::Avx512)];
                }
                return vec![Isa(Tier::Portable), Isa(Tier::Avx2)];
            }
        }
        #[cfg(target_arch = "aarch64")]
        if std::arch::is_aarch64_feature_detected!("neon") {
            return vec![Isa(Tier::Portable), Isa(Tier::Neon)];
        }
        vec![Isa(Tier::Portable)]
    }
}

/// A borrowed image whose rows follow each other with no gap.
#[derive(Clone, Copy)]
pub(crate) struct Plane<'a, T = u8> {
    pub(crate) pixels: &'a [T],
    pub(crate) width: usize,
    pub(crate) height: usize,
}

impl<'a, T> Plane<'a, T> {
    #[inline(always)]
    pub(crate) fn row(&self, y: usize) -> &'a [T] {
        &self.pixels[y * self.width..][..self.width]
    }
}

impl<'a> From<&'a image::GrayImage> for Plane<'a> {
    fn from(image: &'a image::GrayImage) -> Self {
        let (width, height) = (image.width() as usize, image.height() as usize);
        Plane { pixels: &image.as_raw()[..width * height], width, height }
    }
}

/// The `N` values from `start` on, with one bounds check, outside the loop that reads them.
#[inline(always)]
fn window<T, const N: usize>(values: &[T], start: usize) -> &[T; N] {
    values[start..start + N].try_into().expect("the range has N values")
}

/// Packs eight bytes that are each 0 or 1 into one, the first as the lowest bit.
#[inline(always)]
fn pack_bits(flags: &[u8; 8]) -> u8 {
    (u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
}

/// Covers `0..length` with ranges of `N`, the last overlapping the one before, so that no scalar tail is left.
#[inline(always)]
pub(crate) fn in_blocks<const N: usize>(length: usize, mut block: impl FnMut(std::ops::Range<usize>)) {
    let Some(last) = length.checked_sub(N) else { return block(0..length) };
    for start in (0..length).step_by(N) {
        let start = start.min(last);
        block(start..start + N);
    }
}

/// Asks for the cache line at any address, valid or not.
#[inline(always)]
fn prefetch(address: *const u8) {
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
