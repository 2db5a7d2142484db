//! Opens the window.

use std::path::PathBuf;
use std::process::ExitCode;

use eframe::egui::ViewportBuilder;
use kalmanac_gui::App;

const USAGE: &str = "Explore ensemble Kalman filters in a window.

Usage: kalmanac-gui [FILE]...

The files are an experiment; a log, with or without its equations; a netCDF ensemble and its
observations; or the folder of a result.
KALMANAC_SETTINGS names the file that settings are kept in.
For studies and scripts there is the command line: kalmanac --help";

fn main() -> ExitCode {
    let files: Vec<_> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    match files.first().and_then(|file| file.to_str()) {
        Some("-V" | "--version") => println!("kalmanac-gui {}", env!("CARGO_PKG_VERSION")),
        Some("-h" | "--help") => println!("{USAGE}"),
        Some(flag) if flag.starts_with('-') => {
            eprintln!("error: there is no option {flag}\n\n{USAGE}");
            return ExitCode::from(2);
        }
        _ => return open(&files),
    }
    ExitCode::SUCCESS
}

fn open(files: &[PathBuf]) -> ExitCode {
    let usual = || Some(dirs::config_dir()?.join("kalmanac").join("settings.json"));
    let settings = std::env::var_os("KALMANAC_SETTINGS").map(PathBuf::from).or_else(usual);
    let viewport = ViewportBuilder::default()
        .with_inner_size([1280.0, 720.0])
        .with_min_inner_size([800.0, 500.0]);
    let options = eframe::NativeOptions { viewport, ..Default::default() };
    let result = eframe::run_native(
        "Kalmanac",
        options,
        Box::new(|context| {
            let mut app = App::new(&context.egui_ctx, settings);
            app.open_all(files);
            Ok(Box::new(app))
        }),
    );
    let Err(error) = result else { return ExitCode::SUCCESS };
    // Such messages start with a source file of the windowing library.
    let message = error.to_string();
    eprintln!(
        "error: cannot open a window: {}\n  help: the app needs a display with OpenGL; without one, use the \
         command line, as in `kalmanac study cross-correlation`",
        message.rsplit(": ").next().unwrap_or_default()
    );
    ExitCode::FAILURE
}
