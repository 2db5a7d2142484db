//! Every built-in example.

use super::{Example, File, Kind, Role};

/// The file `$name` in `$folder` of the project's `examples`, which `build.rs` finds.
macro_rules! carried {
    ($role:ident, $folder:literal, $name:literal) => {
        File {
            name: $name,
            role: Role::$role,
            bytes: include_bytes!(concat!(
                env!("CARGO_MANIFEST_DIR"),
                "/",
                env!("KALMANAC_EXAMPLE_FILES"),
                "/",
                $folder,
                $name
            )),
        }
    };
}

pub(super) static ALL: &[Example] = &[
    Example {
        name: "cooling",
        title: "How fast a cup of tea cools, from a poor thermometer",
        kind: Kind::SensorLog,
        files: &[carried!(Model, "data/", "cooling.toml"), carried!(Log, "data/", "cooling.csv")],
        commands: &["kalmanac filter cooling.toml cooling.csv --forecast 30 --out filtered.csv"],
    },
    Example {
        name: "room",
        title: "A heated room's leak, with inputs, and noise levels found from the log",
        kind: Kind::SensorLog,
        files: &[carried!(Model, "data/", "room.toml"), carried!(Log, "data/", "room.csv")],
        commands: &["kalmanac filter room.toml room.csv --smooth --out smoothed.csv"],
    },
    Example {
        name: "battery",
        title: "A cell's charge and resistance, from its current and voltage",
        kind: Kind::Chip,
        files: &[
            carried!(Model, "chip/", "battery.toml"),
            carried!(Log, "chip/", "battery.csv"),
            carried!(Source, "chip/", "battery.c"),
        ],
        commands: &[
            "kalmanac filter battery.toml battery.csv --out filtered.csv",
            "kalmanac export battery.toml --out battery",
        ],
    },
    Example {
        name: "tilt",
        title: "A board's tilt and its gyroscope's bias, at 100 Hz",
        kind: Kind::Chip,
        files: &[carried!(Model, "chip/", "tilt.toml"), carried!(Log, "chip/", "tilt.csv")],
        commands: &[
            "kalmanac filter tilt.toml tilt.csv --out filtered.csv",
            "kalmanac export tilt.toml --out tilt",
        ],
    },
    Example {
        name: "pendulum",
        title: "A pendulum and its friction, from two sensors with gaps",
        kind: Kind::Chip,
        files: &[carried!(Model, "chip/", "pendulum.toml"), carried!(Log, "chip/", "pendulum.csv")],
        commands: &[
            "kalmanac filter pendulum.toml pendulum.csv --out filtered.csv",
            "kalmanac export pendulum.toml --out pendulum",
        ],
    },
    Example {
        name: "sea",
        title: "A sea's temperature in netCDF, corrected by buoys and ships",
        kind: Kind::Grid,
        files: &[
            carried!(Ensemble, "data/", "sea.nc"),
            carried!(Observations, "data/", "sea.csv"),
            carried!(Source, "sea/", "model.py"),
            carried!(Script, "sea/", "cycle.sh"),
        ],
        commands: &["kalmanac analyze --ensemble sea.nc --observations sea.csv --half-width 300 \
             --figure maps.png --out analysis.nc"],
    },
    Example {
        name: "ensemble",
        title: "One analysis of an ensemble in a table, with a gap and an outlier",
        kind: Kind::Tables,
        files: &[
            carried!(Ensemble, "data/", "ensemble.csv"),
            carried!(Observations, "data/", "observations.csv"),
        ],
        commands: &["kalmanac analyze --ensemble ensemble.csv --observations observations.csv \
             --reject 4 --out analysis.csv"],
    },
    Example {
        name: "forecast",
        title: "A stored forecast, updated twice without its model",
        kind: Kind::Tables,
        files: &[
            carried!(Forecast, "data/", "forecast.csv"),
            carried!(Observations, "data/", "batch-1.csv"),
            carried!(Observations, "data/", "batch-2.csv"),
        ],
        commands: &[
            "kalmanac update --forecast forecast.csv --observations batch-1.csv \
             --state state.json --out updated.csv",
            "kalmanac update --forecast forecast.csv --observations batch-2.csv \
             --state state.json --out updated.csv",
        ],
    },
    Example {
        name: "innovations",
        title: "A satellite that is worse than its stated error",
        kind: Kind::Tables,
        files: &[carried!(Innovations, "data/", "innovations.csv")],
        commands: &["kalmanac diagnose innovations.csv --out results/errors"],
    },
    Example {
        name: "letkf",
        title: "Ten members follow 40 variables, by using only nearby observations",
        kind: Kind::Experiment,
        files: &[carried!(Experiment, "", "letkf.toml")],
        commands: &["kalmanac run letkf.toml"],
    },
    Example {
        name: "lorenz63",
        title: "The three variables of Lorenz-63, as in DAPPER's benchmark",
        kind: Kind::Experiment,
        files: &[carried!(Experiment, "", "lorenz63.toml")],
        commands: &["kalmanac run lorenz63.toml"],
    },
    Example {
        name: "etkfcc",
        title: "Observations that carry 70% of the forecast's error",
        kind: Kind::Experiment,
        files: &[carried!(Experiment, "", "etkfcc.toml")],
        commands: &["kalmanac run etkfcc.toml"],
    },
    Example {
        name: "mixed-network",
        title: "Two kinds of instrument that sometimes fail, in single precision",
        kind: Kind::Experiment,
        files: &[carried!(Experiment, "", "mixed-network.toml")],
        commands: &["kalmanac run mixed-network.toml --out results/mixed-network"],
    },
    Example {
        name: "self-tuning",
        title: "A filter that learns its observations' errors as it runs",
        kind: Kind::Experiment,
        files: &[carried!(Experiment, "", "self-tuning.toml")],
        commands: &["kalmanac run self-tuning.toml --out results/self-tuning-run"],
    },
    Example {
        name: "online-r",
        title: "A filter that learns how observation errors are correlated",
        kind: Kind::Experiment,
        files: &[carried!(Experiment, "", "online-r.toml")],
        commands: &["kalmanac run online-r.toml --out results/online-r"],
    },
    Example {
        name: "diagnostic",
        title: "Which error covariances can be diagnosed after a local analysis",
        kind: Kind::Experiment,
        files: &[carried!(Experiment, "", "diagnostic.toml")],
        commands: &["kalmanac run diagnostic.toml --out results/diagnostic"],
    },
    Example {
        name: "sensitivity",
        title: "Which of eight sensors is worse than the filter believes",
        kind: Kind::Experiment,
        files: &[carried!(Experiment, "", "sensitivity.toml")],
        commands: &["kalmanac run sensitivity.toml --out results/which-sensor"],
    },
    Example {
        name: "rapid-update",
        title: "Long forecasts, updated every 6 hours without the model",
        kind: Kind::Experiment,
        files: &[carried!(Experiment, "", "rapid-update.toml")],
        commands: &["kalmanac run rapid-update.toml --out results/rapid"],
    },
    Example {
        name: "sweep",
        title: "How much inflation a small ensemble needs, also on a cluster",
        kind: Kind::Experiment,
        files: &[
            carried!(Experiment, "", "sweep.toml"),
            carried!(Script, "", "slurm.sh"),
            carried!(Script, "", "parallel.sh"),
        ],
        commands: &["kalmanac sweep sweep.toml --out results/sweep"],
    },
    Example {
        name: "dapper",
        title: "Kalmanac's filters as methods of DAPPER",
        kind: Kind::Python,
        files: &[carried!(Source, "dapper/", "kalmanac_methods.py")],
        commands: &["python3 kalmanac_methods.py"],
    },
];
