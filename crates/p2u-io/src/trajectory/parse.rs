//! Reads the text formats.

use std::path::{Path, PathBuf};

use nalgebra::{Matrix3, Matrix3x4, Rotation3, UnitQuaternion};
use p2u_geometry::Se3;

use super::columns::Columns;
use super::poses::{Trajectory, TrajectoryFormat, TrajectoryOptions, pose_from_numbers};
use crate::text::table::{Row, Table};
use crate::text::times_file;
use p2u_files::excerpt;
use p2u_files::{IoError, paths};

const EXPECTED: &str = "a trajectory has 8 numbers a line (TUM), 8 or more with commas (EuRoC), or 12 (KITTI)";

pub(super) fn parse(text: &str, path: &Path, options: &TrajectoryOptions) -> Result<Trajectory, IoError> {
    let table = Table::parse(text, |row| (0..row.fields.len()).filter(|&i| row.number(i).is_some()).count() >= 3);
    let Some(first) = table.rows.first() else {
        return Err(IoError::invalid(path, format!("no poses found: {EXPECTED}")));
    };
    let at = |row: &Row, problem: String| IoError::invalid(path, format!("line {}: {problem}", row.line));
    // A line cut short or run into the next may still hold enough numbers, but not the right ones.
    if let Some(row) = table.rows.iter().find(|row| row.fields.len() != first.fields.len() || row.fields.len() < 8) {
        let (found, usual) = (row.fields.len(), first.fields.len());
        let wanted = if usual < 8 { EXPECTED.into() } else { format!("line {} has {usual}", first.line) };
        return Err(at(row, format!("{} has {found} fields, but {wanted}", excerpt(row.text))));
    }
    if first.fields.len() == 12 && table.rows.iter().any(|row| matches!(matrix_pose(row), Ok(Some(_)))) {
        let poses = table.rows.iter().map(|row| matrix_pose(row).map_err(|problem| at(row, problem)));
        return kitti(poses.collect::<Result<_, _>>()?, path, options);
    }
    let columns = Columns::of(&table);
    let samples = table.rows.iter().map(|row| stamped_pose(row, &columns).map_err(|problem| at(row, problem)));
    let trajectory = Trajectory::from_samples(path, samples.collect::<Result<_, _>>()?)?;
    Ok(Trajectory { format: Some(columns.format), ..trajectory })
}

fn not_a_number(row: &Row, column: usize) -> String {
    format!("field {} is not a number: {}", column + 1, excerpt(row.fields.get(column).map_or("", |field| field)))
}

fn numbers<const N: usize>(row: &Row, columns: [usize; N]) -> Result<[f64; N], String> {
    let mut numbers = [0.0; N];
    for (number, column) in numbers.iter_mut().zip(columns) {
        *number = row.number(column).ok_or_else(|| not_a_number(row, column))?;
    }
    Ok(numbers)
}

fn stamped_pose(row: &Row, columns: &Columns) -> Result<(i64, Option<Se3>), String> {
    let time = row.decimal(columns.time).ok_or_else(|| not_a_number(row, columns.time))?;
    Ok((time.nanoseconds(columns.unit)?, pose_from_numbers(numbers(row, columns.pose)?)?))
}

fn matrix_pose(row: &Row) -> Result<Option<Se3>, String> {
    let numbers: [f64; 12] = numbers(row, std::array::from_fn(|column| column))?;
    if numbers.iter().any(|number| !number.is_finite()) {
        return Ok(None);
    }
    let matrix = Matrix3x4::from_row_slice(&numbers);
    let rotation: Matrix3<f64> = matrix.fixed_columns::<3>(0).into();
    let is_rotation = (rotation * rotation.transpose() - Matrix3::identity()).norm() < 0.05;
    if !is_rotation || rotation.determinant() < 0.0 {
        return Err("the matrix holds no rotation".into());
    }
    let rounded = UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(rotation));
    Ok(Some(Se3::new(UnitQuaternion::new_normalize(rounded.into_inner()), matrix.column(3).into())))
}

fn kitti(poses: Vec<Option<Se3>>, path: &Path, options: &TrajectoryOptions) -> Result<Trajectory, IoError> {
    let read_times = |file: &Path| {
        let times: Result<Vec<i64>, String> = times_file::read(file)?.into_iter().collect();
        match times.map_err(|problem| IoError::invalid(file, problem))? {
            times if times.len() == poses.len() => Ok(times),
            times => Err(IoError::invalid(file, format!("it has {} times for {} poses", times.len(), poses.len()))),
        }
    };
    let times = match &options.times {
        Some(file) => Some(read_times(file)?),
        None => usual_times(path).find_map(|file| read_times(&file).ok()),
    };
    let timed = times.is_some();
    let times = times.unwrap_or_else(|| (0..poses.len() as i64).map(|index| index * 1_000_000_000).collect());
    let trajectory = Trajectory::from_samples(path, times.into_iter().zip(poses).collect())?;
    Ok(Trajectory { format: Some(TrajectoryFormat::Kitti), timed, ..trajectory })
}

/// KITTI keeps `poses/00.txt` apart from `sequences/00/times.txt`.
fn usual_times(path: &Path) -> impl Iterator<Item = PathBuf> {
    let sequence = path.file_stem().unwrap_or_default().to_string_lossy();
    ["times.txt".to_owned(), format!("../sequences/{sequence}/times.txt")]
        .into_iter()
        .filter_map(|relative| paths::find(paths::parent(path), &relative))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Trajectory, IoError> {
        parse(text, Path::new("nowhere/poses.txt"), &TrajectoryOptions::default())
    }

    #[test]
    fn every_spelling_gives_the_same_pose() {
        for text in [
            "1403638538.577829377 1 2 3 0.6 0 0 0.8",
            "# t x y z qx qy qz qw, camera to world\n1403638538.577829377\t1 2 3 0.6 0 0 0.8",
            "# format: time x y z qx qy qz qw\n1403638538.577829377 1 2 3 0.6 0 0 0.8",
            "1403638538.577829377,1,2,3,0.6,0,0,0.8",
            "1403638538,577829377;1;2;3;0,6;0;0;0,8",
            "1403638538577829377.000000 1 2 3 0.6 0 0 0.8",
            "1403638538577829377,1,2,3,0.8,0.6,0,0",
            "1403638538577829377,1,2,3,0.8,0.6,0,0,9,9,9,9,",
            "#timestamp [ns] p_RS_R_x [m] p_RS_R_y [m] p_RS_R_z [m] q_RS_w [] q_RS_x [] q_RS_y [] q_RS_z []\n\
             1403638538577829377 1 2 3 0.8 0.6 0 0",
            "Run 7\nQX,QY,QZ,QW,X,Y,Z,Time\n0.6,0,0,0.8,1,2,3,1403638538577829377",
        ] {
            let pose = read(text).unwrap_or_else(|error| panic!("{text}: {error}")).poses[0];
            assert_eq!(pose.timestamp, 1_403_638_538_577_829_377, "{text}");
            let expected = [1.0, 2.0, 3.0, 0.6, 0.0, 0.0, 0.8];
            let found = pose.world_from_sensor.to_array();
            assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12), "{text}: {found:?}");
        }
    }

    #[test]
    fn the_columns_of_rostopic_echo_are_known_for_every_pose_message() {
        for (position, rotation) in [
            ("pose.position", "pose.orientation"),
            ("pose.pose.position", "pose.pose.orientation"),
            ("transform.translation", "transform.rotation"),
        ] {
            let names = |part, axes: &str| axes.chars().map(|axis| format!(",field.{part}.{axis}")).collect::<String>();
            let header = format!(
                "%time,field.header.seq,field.header.stamp,field.header.frame_id{}{}",
                names(position, "xyz"),
                names(rotation, "xyzw")
            );
            let pose = read(&format!("{header}\n1403638538600000000,7,1403638538577829377,map,1,2,3,0,0,0,1"))
                .unwrap()
                .poses[0];
            assert_eq!(pose.timestamp, 1_403_638_538_577_829_377);
            assert_eq!(pose.world_from_sensor.to_array(), [1.0, 2.0, 3.0, 0.0, 0.0, 0.0, 1.0]);
        }
    }

    #[test]
    fn gaps_and_repeats_are_left_out_with_a_notice() {
        let text = "2 0 0 0 0 0 0 1\n1 5 0 0 0 0 0 1\n1 6 0 0 0 0 0 1\n3 nan 0 0 0 0 0 1\n4 0 0 0 0 0 0 0";
        let trajectory = read(text).unwrap();
        let found = trajectory.poses.iter().map(|pose| (pose.timestamp, pose.world_from_sensor.translation().x));
        assert_eq!(found.collect::<Vec<_>>(), [(1_000_000_000, 5.0), (2_000_000_000, 0.0)]);
        assert!(trajectory.notices[0].ends_with("2 of 5") && trajectory.notices[1].ends_with("1 of 5"));
    }

    #[test]
    fn bad_lines_are_named() {
        for (text, expected) in [
            ("# nothing", "no poses"),
            ("1 2 3 4", "line 1"),
            ("1 0 0 0 0 0 0 1\n2 0 0 0 0", "line 2"),
            ("1 0 0 0 0 0 0 1\n2 0 x 0 0 0 0 1", "line 2: field 3"),
            ("1 0 0 0 1 1 1 1", "length 2.000"),
            ("1.40364E+18,0,0,0,1,0,0,0", "spreadsheet"),
            ("1 0 0 0 0 1 0 0 0 0 1 0\n2 0 0 0 0 1 0 0 0 0 1 0", "line 2: the matrix"),
        ] {
            let message = read(text).unwrap_err().to_string();
            assert!(message.contains("poses.txt") && message.contains(expected), "{message}");
        }
    }
}
