//! A trace of requests from a file.

use std::path::Path;
use std::process::Command;

/// Big-endian 32-bit keys, through `xz` if the name ends in `.xz`.
pub fn read(path: &Path) -> Vec<u32> {
    let bytes = if path.extension().is_some_and(|extension| extension == "xz") {
        let output = Command::new("xz")
            .args(["--decompress", "--stdout", "--"])
            .arg(path)
            .output()
            .expect("xz");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    } else {
        std::fs::read(path)
            .unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()))
    };
    let (keys, rest) = bytes.as_chunks();
    assert!(
        !keys.is_empty() && rest.is_empty(),
        "{} is not a series of 32-bit keys",
        path.display()
    );
    keys.iter().copied().map(u32::from_be_bytes).collect()
}
