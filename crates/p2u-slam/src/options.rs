use crate::SlamError;
use serde::{Deserialize, Serialize};

/// Which fixed quantities carry their uncertainty into the weights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Uncertainty {
    /// Points and keyframes.
    #[default]
    Both,
    /// Points, in tracking, relocalisation and loop alignment.
    Point,
    /// The fixed keyframes of a local bundle adjustment.
    Pose,
    /// Neither.
    Off,
}

impl Uncertainty {
    pub(crate) fn of_points(self) -> bool {
        matches!(self, Self::Both | Self::Point)
    }

    pub(crate) fn of_poses(self) -> bool {
        matches!(self, Self::Both | Self::Pose)
    }
}

/// How those uncertainties are estimated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Estimator {
    /// The scatter of the residuals, exactly as the P2U-SLAM paper gives it.
    Paper,
    /// The inverse of the bundle adjustment's own information block.
    Information,
    /// Points with the errors of their keyframes, keyframes with those of their points, a prior on the keyframes at
    /// the edge of a local adjustment, and a refined lens's uncertainty in tracking and local adjustment. The
    /// covariances also decide how far a point is looked for.
    #[default]
    Marginal,
}

/// What an observation of a point is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Observations {
    /// The point's patch, aligned in the image to a fraction of a pixel.
    #[default]
    Patches,
    /// The ORB keypoint that matches its descriptor, with the noise of its pyramid level.
    Keypoints,
}

/// What can be set. All else follows from the camera and the images.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// Which fixed quantities carry their uncertainty into the weights.
    pub uncertainty: Uncertainty,
    /// How those uncertainties are estimated.
    pub estimator: Estimator,
    /// What an observation of a point is.
    pub observations: Observations,
    /// ORB keypoints in a keyframe, 400 to 20,000. The density of the map follows it.
    pub features: usize,
    /// Whether to close loops and merge maps.
    pub loops: bool,
    /// Whether the lens, the readout time and a stabiliser's crops are estimated, where the map calls for it.
    pub refine_lens: bool,
    /// Whether each frame is solved again in the finished map. If not, it follows its keyframe.
    pub refine_frames: bool,
    /// Seeds every random choice.
    pub seed: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            uncertainty: Uncertainty::default(),
            estimator: Estimator::default(),
            observations: Observations::default(),
            features: 1000,
            loops: true,
            refine_lens: true,
            refine_frames: true,
            seed: 0,
        }
    }
}

impl Options {
    /// These options with the choices of the P2U-SLAM paper's own system.
    #[must_use]
    pub fn as_in_paper(self) -> Self {
        Self {
            estimator: Estimator::Paper,
            observations: Observations::Keypoints,
            refine_lens: false,
            refine_frames: false,
            ..self
        }
    }

    /// The other estimators give weights, but nothing that could be set beside a lens's covariance or a search's reach.
    pub(crate) fn has_true_covariances(&self) -> bool {
        self.estimator == Estimator::Marginal && self.uncertainty != Uncertainty::Off
    }

    /// The defaults as TOML, with a comment on each key.
    pub fn documented_defaults() -> &'static str {
        include_str!("defaults.toml")
    }

    /// Checks that every value is in range.
    pub fn validate(&self) -> Result<(), SlamError> {
        // With fewer, two views share too few points to start a map.
        if !(400..=20_000).contains(&self.features) {
            return Err(SlamError::Options(format!("features is {}, but must be 400 to 20000", self.features)));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_documented_defaults_are_the_defaults_and_list_every_key() {
        let documented: toml::Table = toml::from_str(Options::documented_defaults()).unwrap();
        assert_eq!(documented, toml::Table::try_from(Options::default()).unwrap());
    }

    #[test]
    fn unknown_keys_and_values_out_of_range_are_refused() {
        assert!(toml::from_str::<Options>("feature = 500").unwrap_err().to_string().contains("feature"));
        assert!(toml::from_str::<Options>("features = 399").unwrap().validate().is_err());
    }
}
