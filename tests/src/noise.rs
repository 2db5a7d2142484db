//! The random numbers have the distributions that they claim.

use kalmanac_core::{Noise, Stream};

const COUNT: usize = 200_000;

fn gaussian(seed: u64, stream: Stream) -> Vec<f64> {
    let mut values = vec![0.0; COUNT];
    Noise::new(seed, stream).fill_gaussian(&mut values);
    values
}

/// Kolmogorov–Smirnov, at a level of one in a thousand.
fn is_uniform(mut values: Vec<f64>) -> bool {
    values.sort_by(f64::total_cmp);
    let mut gaps =
        values.iter().enumerate().map(|(rank, value)| (value - rank as f64 / COUNT as f64).abs());
    gaps.all(|gap| gap * (COUNT as f64).sqrt() < 1.95)
}

#[test]
fn distributions_pass_a_kolmogorov_smirnov_test() {
    let values = gaussian(1, Stream::Observations);
    let ranks = |sd: f64| values.iter().map(|x| 0.5 * libm::erfc(-x / sd / 2_f64.sqrt())).collect();
    assert!(is_uniform(ranks(1.0)) && !is_uniform(ranks(1.03)));
    let mut noise = Noise::new(1, Stream::Gaps);
    assert!(is_uniform((0..COUNT).map(|_| noise.uniform()).collect()));
    assert!(is_uniform((0..COUNT).map(|_| f64::from(noise.index(1_000_000)) / 1e6).collect()));
}

#[test]
fn streams_seeds_and_neighbors_are_uncorrelated() {
    use Stream::*;
    let streams = [Truth, Observations, Gaps, Members(0), Members(1), Bootstrap(0), User(0)];
    let mut series = streams.map(|stream| gaussian(1, stream)).to_vec();
    series.extend([gaussian(2, Truth), series[0][1..].to_vec()]);
    for (index, a) in series.iter().enumerate() {
        for b in &series[..index] {
            let score = a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / (COUNT as f64).sqrt();
            assert!(score.abs() < 4.5, "{score}");
        }
    }
}

#[test]
fn both_precisions_draw_the_same_numbers() {
    let mut single = vec![0.0_f32; COUNT];
    Noise::new(1, Stream::Truth).fill_gaussian(&mut single);
    let double = gaussian(1, Stream::Truth);
    assert!(single.iter().zip(double).all(|(&a, b)| (f64::from(a) - b).abs() < 1e-3));
}
