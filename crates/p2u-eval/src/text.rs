//! An evaluation as text for a terminal.

use std::fmt::{self, Display, Formatter};

use crate::{Alignment, ComparedFrame, Evaluation};

impl Display for Evaluation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        // A close fit must not print as zero.
        let digits = if self.ate_rmse_m < 0.001 { 6 } else { 4 };
        writeln!(
            f,
            "ATE        RMSE {:.digits$} m, mean {:.digits$}, median {:.digits$}, min {:.digits$}, max {:.digits$}",
            self.ate_rmse_m, self.ate_mean_m, self.ate_median_m, self.ate_min_m, self.ate_max_m
        )?;
        for rpe in &self.rpe {
            writeln!(
                f,
                "RPE        {:.3} % and {:.4} deg/m over {} m ({} stretches)",
                rpe.translation_percent, rpe.rotation_deg_per_m, rpe.length_m, rpe.stretches
            )?;
        }
        for length in &self.rpe_unmeasured_m {
            writeln!(f, "RPE        no two poses are {length} m apart along the path")?;
        }
        write!(f, "Tracked    {:.1} % ({} of ", 100.0 * self.tracked_share, self.poses)?;
        if self.frames_inferred {
            writeln!(f, "about {} frames, judging by the timestamps)", self.frames)?;
        } else {
            writeln!(f, "{} frames)", self.frames)?;
        }
        writeln!(f, "Scored     {} poses with ground truth, along {:.1} m", self.pairs, self.path_length_m)?;
        match self.alignment {
            Alignment::Sim3 => writeln!(f, "Alignment  Sim(3), scale {:.6}", self.scale)?,
            Alignment::Se3 => writeln!(f, "Alignment  SE(3)")?,
            Alignment::None => writeln!(f, "Alignment  none")?,
        }
        f.write_str(match self.compared_frame {
            ComparedFrame::Camera => "Frame      the camera's: the ground truth was moved there from the body",
            ComparedFrame::AsGiven => "Frame      the ground truth's own: any offset from the camera counts as error",
            ComparedFrame::Antenna => "Frame      the antenna's: the ground truth has no rotations, so there is no RPE",
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{disturbed, wander};
    use crate::{Options, evaluate};

    #[test]
    fn states_the_lengths_the_fit_and_the_frame() {
        let options = Options { frames: Some(200), rpe_lengths_m: vec![1.0, 500.0], ..Options::default() };
        let text = evaluate(&disturbed(&wander(100)), &wander(100), &options).unwrap().to_string();
        let parts = ["RMSE 0.03", "over 1 m", "500 m apart", "50.0 % (100 of 200 frames)", "Sim(3)", "truth's own"];
        for part in parts {
            assert!(text.contains(part), "{part} is missing from\n{text}");
        }
    }
}
