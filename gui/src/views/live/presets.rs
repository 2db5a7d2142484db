//! Set-ups that each show one thing.

pub(super) struct Preset {
    pub(super) name: &'static str,
    pub(super) lesson: &'static str,
    /// The keys that the filters share, and those of each.
    pub(super) shared: &'static str,
    pub(super) filters: &'static [&'static str],
}

pub(super) const PRESETS: [Preset; 6] = [
    Preset {
        name: "Basics",
        lesson: "An ensemble of forecasts (members) follows a chaotic truth from noisy observations. Move any slider, or try the presets from left to right.",
        shared: "filter.members=30 filter.covariance_inflation=1.05",
        filters: &[""],
    },
    Preset {
        name: "Inflation",
        lesson: "A small ensemble grows too sure of itself. A has no inflation: its spread shrinks, it stops listening, and it loses the truth. B widens its members a little each cycle.",
        shared: "filter.members=18",
        filters: &["filter.covariance_inflation=1", "filter.covariance_inflation=1.12"],
    },
    Preset {
        name: "Localization",
        lesson: "With 8 members, distant variables seem related by chance. A believes that and fails. B lets each variable use only the observations near it.",
        shared: "filter.members=8 filter.covariance_inflation=1.08",
        filters: &["", "filter.localization.sigma=4"],
    },
    Preset {
        name: "Correlated errors",
        lesson: "These observations carry 70% of the forecast's own error, so they agree with it for the wrong reason. A does not know. B assumes the true a, and corrects harder.",
        shared: "observations.cross_correlation=0.7 filter.covariance_inflation=1.06",
        filters: &["", "filter.cross_correlation=0.7"],
    },
    Preset {
        name: "Self-tuning",
        lesson: "This filter is told neither a nor r. Move the true a or the true variance, and watch it follow at the lower right.",
        shared: "observations.cross_correlation=0.7 filter.self_tuning=true",
        filters: &[""],
    },
    Preset {
        name: "Lorenz-63",
        lesson: "Three variables and long gaps between observations: a strongly nonlinear problem, where the random rotation of B helps.",
        shared: "model.name=lorenz63 observations.every=25 observations.variance=2 filter.variance=2 filter.members=20 filter.covariance_inflation=1.04",
        filters: &["", "filter.rotation=true"],
    },
];

/// Members start near the truth, so that a filter fails by its settings and not by its start.
pub(super) const COMMON: &str = "filter.initial_variance=1";

/// The observations and the filter that a built-in model starts with.
pub(super) fn start_of(model: &str) -> String {
    let own = match model {
        "lorenz63" => {
            "observations.every=25 observations.variance=2 filter.variance=2 filter.members=20 filter.covariance_inflation=1.1"
        }
        "kuramoto-sivashinsky" => {
            "observations.every=2 filter.members=30 filter.covariance_inflation=1.1"
        }
        "shallow-water" => {
            "observations.count=200 filter.members=40 filter.localization.sigma=2 filter.covariance_inflation=1"
        }
        _ => PRESETS[0].shared,
    };
    format!("model.name={model} {COMMON} {own}")
}
