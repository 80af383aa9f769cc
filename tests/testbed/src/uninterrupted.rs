use std::io::{ErrorKind, Read, Result, Write};

/// A stream whose reads and writes go on after a signal.
///
/// The kernel never restarts one that has a timeout, and one test's `SIGCHLD` interrupts another
/// thread if it arrives while the first has signals blocked to start a process or a thread.
#[derive(Debug)]
pub struct Uninterrupted<S>(pub S);

impl<S: Read> Read for Uninterrupted<S> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        loop {
            match self.0.read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
    }
}

impl<S: Write> Write for Uninterrupted<S> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        loop {
            match self.0.write(bytes) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
    }

    fn flush(&mut self) -> Result<()> {
        self.0.flush()
    }
}
