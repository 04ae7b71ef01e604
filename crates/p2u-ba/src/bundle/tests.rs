use nalgebra::{DMatrix, DVector, Vector3};
use p2u_geometry::{Random, Se3};

use super::*;
use crate::descent::Model;
use crate::lanes::tests::at_every_level;
use crate::scenes::{SIGMA, add_point, centre, chain, drifted, noise, room, shaken, window};
use crate::{Loss, Observation, Options, Problem, Ray, Stop, adjust};

fn squared(iterations: usize) -> Options {
    Options { loss: Loss::Squared, tolerance: 1e-6, ..Options::new(iterations, 1) }
}

fn total_cost(problem: &Problem, loss: Loss) -> f64 {
    (0..problem.observations.len()).map(|index| loss.cost_and_weight(problem.chi_squared(index)).0).sum()
}

/// The cost at the optimum next to the truth.
fn best_cost(truth: &Problem, options: &Options) -> f64 {
    adjust(&mut truth.clone(), options).unwrap().final_cost
}

fn pose_error(problem: &Problem, other: &Problem) -> f64 {
    let pairs = problem.camera_from_world.iter().zip(&other.camera_from_world);
    pairs.map(|(a, b)| (a * b.inverse()).log().norm()).fold(0.0, f64::max)
}

/// One Gauss-Newton step on all the unknowns at once, with derivatives taken through the solver's own update.
fn dense_step(problem: &Problem, loss: Loss) -> Problem {
    let poses = problem.camera_from_world.len();
    let apply = |step: &DVector<f64>| {
        let mut result = problem.clone();
        for (index, pose) in result.camera_from_world.iter_mut().enumerate().filter(|(i, _)| !problem.fixed[*i]) {
            *pose = cameras::moved(pose, &step.fixed_rows::<6>(6 * index).into());
        }
        result.points.iter_mut().enumerate().for_each(|(i, point)| *point += step.fixed_rows::<3>(6 * poses + 3 * i));
        result
    };
    let residuals = |step: &DVector<f64>| {
        let moved = apply(step);
        let rows = moved.observations.iter().enumerate().flat_map(|(index, seen)| {
            let point = moved.camera_from_world[seen.pose as usize] * moved.points[seen.point as usize];
            <[f64; 2]>::from(seen.ray.residual(&point) * loss.cost_and_weight(problem.chi_squared(index)).1.sqrt())
        });
        DVector::from_vec(rows.collect())
    };
    let size = 6 * poses + 3 * problem.points.len();
    let nudge = |axis, by| residuals(&DVector::from_fn(size, |index, _| if index == axis { by } else { 0.0 }));
    let columns: Vec<_> = (0..size).map(|axis| (nudge(axis, 1e-6) - nudge(axis, -1e-6)) / 2e-6).collect();
    let jacobian = DMatrix::from_columns(&columns);
    let hessian = jacobian.transpose() * &jacobian + DMatrix::identity(size, size) * 1e-6;
    apply(&-hessian.cholesky().unwrap().solve(&jacobian.tr_mul(&nudge(0, 0.0))))
}

#[test]
fn a_step_is_that_of_a_dense_solve() {
    // One reduced system is dense, and the other sparse and reordered.
    let losses = [Loss::Huber(1.5), Loss::Cauchy(2.0), Loss::Squared];
    for (keyframes, points_each, losses) in [(7, 6, &losses[..]), (50, 4, &losses[..1])] {
        let mut start = shaken(chain(keyframes, points_each, 9, keyframes > 10), 0.2);
        (start.fixed[3], start.fixed[5]) = (true, true);
        // A pose sees a point twice, and the order is shuffled.
        start.observations.push(*start.observations.iter().find(|seen| seen.pose == 2).unwrap());
        let mut random = Random::new(9);
        start.observations.sort_by_cached_key(|_| random.next_u64());
        for &loss in losses {
            let expected = dense_step(&start, loss);
            at_every_level(|| {
                let mut problem = start.clone();
                let (mut solver, cost) = Solver::new(&mut problem, loss, &Default::default()).unwrap();
                solver.linearize();
                assert!(solver.solve(0.0));
                let trial = solver.try_step(1.0);
                solver.accept();
                assert!((cost / total_cost(&start, loss) - 1.0).abs() < 1e-9);
                assert!((trial.cost / total_cost(&problem, loss) - 1.0).abs() < 1e-9);
                assert!(pose_error(&problem, &expected) < 1e-5 * pose_error(&start, &expected));
                // Points take the same step to first order only.
                let distance = |other: &Problem| -> f64 {
                    other.points.iter().zip(&expected.points).map(|(a, b)| (a - b).norm()).sum()
                };
                assert!(distance(&problem) < 0.1 * distance(&start));
            });
        }
    }
}

#[test]
fn a_window_returns_to_the_truth_and_finds_its_outliers() {
    let (truth, mut random) = (window(), Random::new(7));
    let mut problem = shaken(truth.clone(), 5.0);
    let long_tracks = truth.observations.chunk_by(|a, b| a.point == b.point).filter(|track| track.len() > 5);
    let spoilt: Vec<_> = long_tracks.step_by(4).map(|track| (track[2].pose, track[2].point)).collect();
    for seen in problem.observations.iter_mut().filter(|seen| spoilt.contains(&(seen.pose, seen.point))) {
        let bearing = seen.ray.bearing();
        seen.ray = Ray::isotropic(&(bearing + noise(&mut random).cross(&bearing).normalize() * 0.05), SIGMA);
    }
    let summary = adjust(&mut problem, &Options::default()).unwrap();
    assert_eq!(summary.stop, Stop::Converged);
    // The noise leaves the newest pose uncertain by about a millimetre.
    assert!(pose_error(&problem, &truth) < 3e-3 && pose_error(&shaken(truth.clone(), 5.0), &truth) > 2e-2);
    assert_eq!(problem.camera_from_world[..20], truth.camera_from_world[..20]);
    let mut flagged = problem.observations.iter().zip(&summary.inliers);
    assert!(flagged.all(|(seen, &inlier)| !inlier || !spoilt.contains(&(seen.pose, seen.point))));
    assert!(summary.inliers.iter().filter(|&&inlier| inlier).count() > truth.observations.len() * 92 / 100);
    for (index, &inlier) in summary.inliers.iter().enumerate() {
        assert_eq!(inlier, problem.chi_squared(index) <= 5.991);
    }
}

#[test]
fn long_chains_converge_in_ten_iterations() {
    for closed in [false, true] {
        let truth = chain(2000, 15, 10, closed);
        let mut problem = shaken(drifted(truth.clone(), 2e-3, closed), 2.0);
        let summary = adjust(&mut problem, &squared(10)).unwrap();
        let best = best_cost(&truth, &squared(20));
        assert!(summary.final_cost < best + 1.0, "{} against {best}", summary.final_cost);
    }
}

#[test]
fn free_gauges_neither_stall_nor_wander_in_any_units() {
    for (fixed, unit) in [(true, 1.0), (false, 1.0), (true, 1e-6), (true, 1e6)] {
        let mut truth = chain(8, 40, 8, false);
        truth.fixed[0] = fixed;
        let mut problem = shaken(truth.clone(), 5.0);
        problem.points.iter_mut().for_each(|point| *point *= unit);
        for pose in &mut problem.camera_from_world {
            *pose = Se3::new(pose.rotation(), pose.translation() * unit);
        }
        let summary = adjust(&mut problem, &squared(10)).unwrap();
        assert_eq!(summary.stop, Stop::Converged);
        assert!((summary.final_cost - best_cost(&truth, &squared(10))).abs() < 0.01);
        let length = |poses: &[Se3]| (centre(&poses[7]) - centre(&poses[0])).norm();
        assert!((length(&problem.camera_from_world) / length(&truth.camera_from_world) / unit - 1.0).abs() < 0.03);
    }
}

#[test]
fn weak_points_stay_ahead_and_finite_and_spoil_nothing() {
    let (clean, mut random) = (chain(8, 40, 8, false), Random::new(8));
    let mut truth = clean.clone();
    let centres: Vec<_> = truth.camera_from_world.iter().map(centre).collect();
    for index in 0..60 {
        let direction = noise(&mut random).normalize();
        let (a, b) = (centres[index % 7], centres[index % 7 + 1]);
        let poses = [index % 7, index % 7 + 1];
        add_point(&mut truth, direction * 1e4, &poses, &mut random); // No parallax.
        add_point(&mut truth, b + (b - a) * 10.0, &poses, &mut random); // On the line of motion.
        add_point(&mut truth, direction * 5.0, &poses[..1], &mut random); // Seen once.
    }
    let mut problem = shaken(truth.clone(), 3.0);
    for _ in 0..10 {
        adjust(&mut problem, &squared(10)).unwrap();
    }
    assert!(total_cost(&problem, Loss::Squared) < best_cost(&clean, &squared(10)) + 400.0);
    assert!(pose_error(&problem, &truth) < 0.03);
    for (point, true_point) in problem.points.iter().zip(&truth.points) {
        assert!(point.norm() < 2e3 + 1.5 * true_point.norm());
    }
    let seen_once = problem.observations.len() - 1;
    assert!(problem.chi_squared(seen_once) < 1e-6);
    assert!((problem.points.last().unwrap() - truth.points.last().unwrap()).norm() < 0.3);
}

#[test]
fn a_camera_that_only_turns_is_still_solved() {
    let (mut truth, mut random) = (chain(5, 0, 2, false), Random::new(10));
    truth.camera_from_world.iter_mut().for_each(|pose| *pose = Se3::new(pose.rotation(), Vector3::zeros()));
    for _ in 0..200 {
        add_point(&mut truth, noise(&mut random).normalize() * 4.0, &[0, 1, 2, 3, 4], &mut random);
    }
    let mut problem = shaken(truth.clone(), 3.0);
    adjust(&mut problem, &squared(10)).unwrap();
    assert!(total_cost(&problem, Loss::Squared) < total_cost(&truth, Loss::Squared));
    assert!(pose_error(&problem, &truth) < 0.03);
}

#[test]
fn unusable_values_are_left_alone_and_reach_nothing_else() {
    let mut clean = shaken(chain(8, 40, 8, false), 3.0);
    clean.fixed[1] = true;
    let mut problem = clean.clone();
    let (ray, pose) = (Ray::isotropic(&Vector3::z(), SIGMA), clean.camera_from_world[2]);
    let broken_pose = Se3::new(pose.rotation(), Vector3::repeat(f64::NAN));
    problem.camera_from_world.extend([broken_pose, pose]);
    problem.fixed.extend([false, false]);
    problem.observations.push(Observation { pose: 8, point: 0, ray });
    problem.observations.push(Observation { pose: 1, point: 0, ray: Ray::isotropic(&Vector3::zeros(), SIGMA) });
    let behind = pose.inverse() * -Vector3::z();
    for point in [f64::NAN, f64::INFINITY, 1e200].map(Vector3::repeat).into_iter().chain([behind]) {
        problem.observations.extend([Observation { pose: 2, point: problem.points.len() as u32, ray }; 2]);
        problem.points.push(point);
    }
    let expected = adjust(&mut clean, &Options::default()).unwrap();
    let summary = adjust(&mut problem, &Options::default()).unwrap();
    assert!((summary.final_cost / expected.final_cost - 1.0).abs() < 1e-9 && pose_error(&problem, &clean) < 1e-9);
    assert_eq!(summary.inliers, [expected.inliers, vec![false; 10]].concat());
    assert_eq!((problem.camera_from_world[9], problem.points.last()), (pose, Some(&behind)));
    assert!(problem.points[..clean.points.len()].iter().all(|point| point.norm().is_finite()));
}

#[test]
fn a_point_on_top_of_a_camera_does_not_pin_it() {
    let truth = chain(8, 40, 8, false);
    let mut problem = shaken(truth.clone(), 3.0);
    let position = centre(&problem.camera_from_world[4]) + Vector3::repeat(1e-9);
    add_point(&mut problem, position, &[3, 4], &mut Random::new(11));
    assert!(adjust(&mut problem, &squared(10)).unwrap().final_cost < best_cost(&truth, &squared(10)) + 0.01);
}

#[test]
fn wild_problems_end_finite_and_cheaper_with_their_points_ahead() {
    for seed in 0..90 {
        let mut random = Random::new(seed);
        let (keyframes, points_each) = (2 + random.below(10), 1 + random.below(30));
        let mut problem = shaken(chain(keyframes, points_each, 2 + random.below(6), false), 30.0 * random.uniform());
        problem.fixed.iter_mut().for_each(|fixed| *fixed = random.below(4) == 0);
        for seen in problem.observations.iter_mut().step_by(7) {
            seen.ray = Ray::isotropic(&(seen.ray.bearing() + noise(&mut random) * 0.1), SIGMA);
        }
        let loss = [Loss::Squared, Loss::Huber(2.5), Loss::Cauchy(2.5)][seed as usize % 3];
        let start = problem.clone();
        let summary = adjust(&mut problem, &Options { loss, ..squared(20) }).unwrap();
        assert!(summary.final_cost < 0.9 * summary.initial_cost, "seed {seed}: {}", summary.final_cost);
        assert!(problem.camera_from_world.iter().all(Se3::is_finite));
        assert!(problem.points.iter().all(|point| point.norm() < 1e5), "seed {seed}");
        let thrown = |index: &usize| start.chi_squared(*index).is_finite() && problem.chi_squared(*index).is_infinite();
        assert_eq!((0..start.observations.len()).find(thrown), None, "seed {seed}");
    }
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    for start in [room(60, 1500), chain(200, 50, 11, true)].map(|truth| shaken(truth, 3.0)) {
        assert!(start.observations.len() > 50_000);
        let [one, two, five] = [1, 2, 5].map(|threads| {
            let (pool, mut problem) = (rayon::ThreadPoolBuilder::new().num_threads(threads).build(), start.clone());
            (pool.unwrap().install(|| adjust(&mut problem, &Options::new(3, 2))).unwrap(), problem)
        });
        assert!(one == two && one == five && one.0.final_cost < 2.0 * start.observations.len() as f64);
    }
}

#[test]
fn malformed_problems_are_refused_and_trivial_ones_solved() {
    let good = chain(3, 5, 3, false);
    let refusal = |spoil: fn(&mut Problem), options: Options| {
        let mut problem = good.clone();
        spoil(&mut problem);
        adjust(&mut problem, &options).unwrap_err().to_string()
    };
    assert_eq!(refusal(|p| p.fixed.clear(), squared(1)), "there are 3 poses but 0 entries in `fixed`");
    assert_eq!(refusal(|p| p.observations[1].pose = 3, squared(1)), "measurement 1 names pose 3, which does not exist");
    assert_eq!(refusal(|p| p.points.clear(), squared(1)), "measurement 0 names point 0, which does not exist");
    assert_eq!(refusal(|_| (), Options::new(1, 0)), "invalid options: rounds must be at least 1");
    assert!(refusal(|_| (), Options { loss: Loss::Huber(f64::NAN), ..squared(1) }).contains("width of the loss"));

    assert_eq!(adjust(&mut Problem::default(), &Options::default()).unwrap().final_cost, 0.0);
    let mut problem = good.clone();
    assert_eq!(adjust(&mut problem, &squared(0)).unwrap().iterations, 0);
    assert_eq!(problem, good);
    problem.fixed.fill(true);
    let summary = adjust(&mut problem, &squared(5)).unwrap();
    assert!(summary.final_cost < summary.initial_cost && problem.camera_from_world == good.camera_from_world);
}
