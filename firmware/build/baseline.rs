//! Runs the model on the host, as a forecast center would, for `rapid-update` to keep in flash.

use std::error::Error;
use std::path::Path;
use std::{env, fs};

use kalmanac_core::twin::{Twin, TwinSettings};
use kalmanac_core::{Etkf, Identity, Lorenz96, Rk4};

const SIZE: usize = 40;
const MEMBERS: usize = 10;

/// Of 6 hours each: 8 days.
const STEPS: usize = 32;

pub fn write() -> Result<(), Box<dyn Error>> {
    let settings = TwinSettings::<f32>::new(SIZE, MEMBERS, Etkf::new(1.0)?);
    let mut storage: Vec<f32> = vec![0.0; TwinSettings::<f32>::storage_len(SIZE, SIZE, MEMBERS)];
    let mut twin =
        Twin::new(settings, Rk4::new(Lorenz96::new(8.0), 0.01)?, Identity, &mut storage)?;
    twin.spin_up(500)?;
    twin.draw_members_around_truth(1.0)?;

    let (mut baseline, mut truth) = (Vec::<f32>::new(), Vec::<f32>::new());
    for _ in 0..=STEPS {
        baseline.extend(twin.ensemble().values());
        truth.extend(twin.truth());
        twin.spin_up(5)?;
    }
    let source = format!(
        "const N: usize = {SIZE};\nconst M: usize = {MEMBERS};\n\
         #[allow(clippy::approx_constant)]\nstatic BASELINE: [f32; {}] = {baseline:?};\n\
         #[allow(clippy::approx_constant)]\nstatic TRUTH: [f32; {}] = {truth:?};\n",
        baseline.len(),
        truth.len()
    );
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("baseline.rs"), source)?)
}
