//! Breaks a long silence on standard error with a line that says what the run is doing.
//!
//! One step of the solver may take any time, so the lines come from a thread of their own.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use indicatif::HumanDuration;

/// With the time between two looks, and some delay on a busy machine, no silence reaches ten seconds.
const LONGEST_SILENCE: Duration = Duration::from_secs(8);
const BETWEEN_LOOKS: Duration = Duration::from_millis(500);

/// A stretch of work that can be counted.
pub(super) struct Task {
    pub label: String,
    pub total: u64,
    pub done: u64,
    /// When this job took it up, and how much was done by then.
    pub began: Instant,
    pub done_before: u64,
    /// What has held it up since it last advanced.
    pub setback: Option<String>,
    /// Whether a bar on the terminal shows it.
    pub has_bar: bool,
}

/// What all heartbeats of the process share.
pub(super) struct Activity {
    pub task: Option<Task>,
    pub last_line: Option<Instant>,
}

pub(super) fn activity() -> MutexGuard<'static, Activity> {
    static ACTIVITY: Mutex<Activity> = Mutex::new(Activity { task: None, last_line: None });
    ACTIVITY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Says why the present task does not advance, in any line that comes before it does.
pub fn note_setback(setback: String) {
    if let Some(task) = &mut activity().task {
        task.setback = Some(setback);
    }
}

/// Beats until it is dropped, unless the log is quiet.
pub struct Heartbeat(Option<(Sender<()>, JoinHandle<()>)>);

impl Heartbeat {
    pub fn start() -> Self {
        if !log::log_enabled!(log::Level::Info) {
            return Self(None);
        }
        let began = Instant::now();
        let (sender, receiver) = channel();
        let beat = move || {
            while receiver.recv_timeout(BETWEEN_LOOKS) == Err(RecvTimeoutError::Timeout) {
                // Logging takes the lock too.
                let due = activity().due_line(began, Instant::now());
                if let Some(line) = due {
                    log::info!("{line}");
                }
            }
        };
        Self(Some((sender, std::thread::spawn(beat))))
    }
}

impl Drop for Heartbeat {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

impl Activity {
    /// For a heartbeat that `began` then.
    fn due_line(&mut self, began: Instant, now: Instant) -> Option<String> {
        if now - self.last_line.map_or(began, |last| last.max(began)) < LONGEST_SILENCE {
            return None;
        }
        self.last_line = Some(now);
        match &self.task {
            Some(task) if task.has_bar && task.setback.is_none() => None,
            Some(task) => Some(task.line(now)),
            None => Some(format!("still at work after {} s", (now - began).as_secs())),
        }
    }
}

impl Task {
    fn line(&self, now: Instant) -> String {
        let elapsed = now - self.began;
        let percent = 100.0 * self.done as f64 / self.total.max(1) as f64;
        let mut line = format!("{}: {percent:.0}% after {} s", self.label, elapsed.as_secs());
        if self.done > self.done_before {
            let left = self.total.saturating_sub(self.done) as f64 / (self.done - self.done_before) as f64;
            line += &format!(", ETA {}", HumanDuration(elapsed.mul_f64(left)));
        }
        if let Some(setback) = &self.setback {
            line += &format!("; {setback}");
        }
        line
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lines of a heartbeat's first half minute, each with its second.
    fn lines(mut activity: Activity, began: Instant) -> Vec<(u64, String)> {
        let looks = (1..).map(|look| BETWEEN_LOOKS * look).take_while(|time| time.as_secs() < 30);
        looks.filter_map(|time| Some((time.as_secs(), activity.due_line(began, began + time)?))).collect()
    }

    #[test]
    fn no_silence_reaches_ten_seconds() {
        let began = Instant::now();
        let after_a_line = Activity { task: None, last_line: Some(began + Duration::from_secs(3)) };
        let expected = [11, 19, 27].map(|second| (second, format!("still at work after {second} s")));
        assert_eq!(lines(after_a_line, began), expected);
    }

    #[test]
    fn a_task_with_a_bar_gets_a_line_only_for_a_setback() {
        let began = Instant::now();
        let first_line = |has_bar: bool, setback: Option<&str>| {
            let setback = setback.map(String::from);
            let task = Task { label: "primal".into(), total: 4, done: 1, began, done_before: 0, setback, has_bar };
            lines(Activity { task: Some(task), last_line: None }, began).into_iter().map(|(_, line)| line).next()
        };
        assert_eq!(first_line(false, None).unwrap(), "primal: 25% after 8 s, ETA 24 seconds");
        assert_eq!(first_line(true, None), None);
        assert!(first_line(true, Some("a slab is split")).unwrap().ends_with("; a slab is split"));
    }
}
