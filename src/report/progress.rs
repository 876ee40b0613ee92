//! Logging, and progress with an ETA: a bar on a terminal, plain lines in a batch log.

use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};
use log::{Level, LevelFilter};

/// The first plain line comes soon, to show that the job is alive; later ones come at this interval.
const FIRST_LINE: Duration = Duration::from_secs(5);
const BETWEEN_LINES: Duration = Duration::from_secs(30);

/// The bar on the screen, which a log line has to step around.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Only rank 0 logs. `RUST_LOG` overrides the verbosity.
pub fn init_logging(is_root: bool, verbosity: i32) {
    let level = [LevelFilter::Error, LevelFilter::Warn, LevelFilter::Info, LevelFilter::Debug, LevelFilter::Trace]
        [(verbosity + 2).clamp(0, 4) as usize];
    let mut builder = env_logger::Builder::new();
    builder.filter_level(level).parse_default_env().target(env_logger::Target::Pipe(Box::new(AroundBar)));
    builder.format(|out, record| match record.level() {
        Level::Error => writeln!(out, "error: {}", record.args()),
        Level::Warn => writeln!(out, "warning: {}", record.args()),
        _ => writeln!(out, "{}", record.args()),
    });
    if is_root {
        // A program that embeds the library may have a logger already.
        let _ = builder.try_init();
    }
}

struct AroundBar;

impl Write for AroundBar {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        match BAR.lock().ok().and_then(|bar| bar.clone()) {
            Some(bar) => bar.suspend(|| std::io::stderr().write(bytes)),
            None => std::io::stderr().write(bytes),
        }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Open MPI gives its ranks pipes for standard error, so what counts is the launcher's.
fn is_watched() -> bool {
    let launcher_has_terminal = || {
        let path = std::fs::read_link(format!("/proc/{}/fd/2", std::os::unix::process::parent_id()));
        std::env::var_os("OMPI_COMM_WORLD_RANK").is_some() && path.is_ok_and(|path| path.starts_with("/dev/pts"))
    };
    std::env::var_os("TERM").is_some_and(|kind| kind != "dumb")
        && (std::io::stderr().is_terminal() || launcher_has_terminal())
}

pub struct Progress {
    label: String,
    total: u64,
    done: u64,
    /// When this job began, and how much was done by then.
    start: (Instant, u64),
    bar: Option<ProgressBar>,
    next_line: Option<Instant>,
}

impl Progress {
    pub fn start(is_visible: bool, label: String, total: u64, done: u64) -> Self {
        let is_visible = is_visible && log::log_enabled!(Level::Info);
        let bar = (is_visible && is_watched()).then(|| {
            let style = ProgressStyle::with_template("{msg} [{bar:30}] {percent:>3}% ETA {eta}")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            let target = ProgressDrawTarget::term_like_with_hz(Box::new(console::Term::buffered_stderr()), 10);
            ProgressBar::with_draw_target(Some(total), target)
                .with_style(style.progress_chars("=> "))
                .with_message(label.clone())
                .with_position(done)
        });
        if let Ok(mut shown) = BAR.lock() {
            shown.clone_from(&bar);
        }
        let next_line = (is_visible && bar.is_none()).then(|| Instant::now() + FIRST_LINE);
        Self { label, total, done, start: (Instant::now(), done), bar, next_line }
    }

    pub fn advance(&mut self, work: u64) {
        self.done += work;
        self.bar.iter().for_each(|bar| bar.inc(work));
        if self.next_line.is_some_and(|due| Instant::now() >= due) {
            self.next_line = Some(Instant::now() + BETWEEN_LINES);
            let left = self.total.saturating_sub(self.done) as f64 / (self.done - self.start.1).max(1) as f64;
            let percent = 100.0 * self.done as f64 / self.total.max(1) as f64;
            log::info!("{}: {percent:.0}%, ETA {}", self.label, HumanDuration(self.start.0.elapsed().mul_f64(left)));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(bar) = self.bar.as_ref().and(BAR.lock().ok()).and_then(|mut shown| shown.take()) {
            bar.finish_and_clear();
        }
    }
}
