//! The error that ends a run. It travels between ranks, so it carries text and no source chain.

/// Why a run ended early. Each kind has its own exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The case file, the mesh file or an option is wrong.
    Input,
    /// The input is valid, but the computation or the file system failed.
    Failed,
    /// A signal or the time limit stopped the run. The same command resumes it.
    Stopped,
    /// A solver would need more memory than there is. A run then ends as not converged.
    Memory,
}

/// An error with a message for the user that names the cause and the place.
#[derive(Clone, Debug, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn failed(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Failed, message)
    }

    pub(crate) fn stopped(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Stopped, message)
    }

    pub(crate) fn memory(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Memory, message)
    }

    fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { kind, message }
    }

    /// Why the run ended.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}
