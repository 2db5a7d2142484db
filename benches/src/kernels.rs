//! The kernels of a cycle at n = m = 40 in f64, on each path that this CPU has.

use std::hint::black_box;
use std::time::Duration;

use criterion::Criterion;
use kalmanac_benches::{Reference, SIZE, model};
use kalmanac_core::{
    Analysis, Digest, EnsembleView, EnsembleViewMut, Error, Etkf, Noise, ObservationErrors,
    Observations, Scratch, SimdPath, Stream,
};

fn bench_path(criterion: &mut Criterion, simd: SimdPath) -> Result<(), Error> {
    let mut group = criterion.benchmark_group(simd.name());
    let mut reference = Reference::new(simd, 0.0, 1.02)?;
    let members = reference.members().to_vec();
    group.bench_function("cycle", |b| b.iter(|| reference.cycle().expect("a stable filter")));

    let len =
        Scratch::<f64>::len_for_analysis(SIZE).max(Scratch::<f64>::len_for_forecast(SIZE, SIZE));
    let mut memory = vec![0.0; len];
    let mut scratch = Scratch::new(&mut memory).with_simd(simd)?;
    let mut storage = vec![0.0; Analysis::<f64>::storage_len(SIZE)];
    let filter = Etkf::new(1.02)?;

    // The variance sets the condition number, and so the method of the root.
    for (name, count, variance) in [
        ("solve/series", SIZE, 1.0),
        ("solve/newton-schulz", SIZE, 1e-2),
        ("solve/jacobi", SIZE, 1e-6),
        ("solve/39-observations", 39, 1.0),
        ("solve/20-observations", 20, 1.0),
        ("solve/5-observations", 5, 1.0),
    ] {
        let image = EnsembleView::new(&members[..count * SIZE], SIZE)?;
        let values: Vec<f64> = (0..count).map(|row| image.row(row)[0]).collect();
        let observations = Observations::new(&values, ObservationErrors::independent(variance))?;
        group.bench_function(name, |b| {
            b.iter(|| {
                let analysis = filter.solve(image, &observations, &mut storage, &mut scratch);
                black_box(analysis.expect("a solvable problem"));
            })
        });
    }

    let image = EnsembleView::new(&members, SIZE)?;
    let values: Vec<f64> = image.moments().map(|moments| moments.mean).collect();
    let observations = Observations::new(&values, ObservationErrors::independent(1.0))?;
    let analysis = filter.solve(image, &observations, &mut storage, &mut scratch)?;
    let mut copy = members.clone();
    let mut ensemble = EnsembleViewMut::new(&mut copy, SIZE)?;
    group.bench_function("apply", |b| {
        b.iter(|| {
            ensemble.values_mut().copy_from_slice(&members);
            ensemble.apply(&analysis, &mut scratch).expect("a finite ensemble");
        })
    });
    let model = model::<f64>()?;
    group.bench_function("forecast", |b| {
        b.iter(|| ensemble.forecast(&model, 5, &mut scratch).expect("a stable model"))
    });
    Ok(())
}

fn main() -> Result<(), Error> {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .sample_size(30)
        .configure_from_args();
    for simd in SimdPath::available() {
        bench_path(&mut criterion, simd)?;
    }
    let mut values = vec![1.0; SIZE * SIZE];
    let mut digest = Digest::new();
    criterion.bench_function("digest", |b| b.iter(|| digest.update(black_box(&values))));
    let mut noise = Noise::new(1, Stream::Observations);
    criterion.bench_function("noise", |b| {
        b.iter(|| noise.fill_gaussian(black_box(&mut values[..SIZE])))
    });
    criterion.final_summary();
    Ok(())
}
