//! A shell that outlives graunt, to end its programs and remove their folders. Nothing inside the process could do
//! that after a SIGKILL.

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

/// Each line of its input lists the process groups that are running. The input ends when graunt does.
const SCRIPT: &str = r#"trap '' HUP INT TERM
groups=
while read -r line; do groups=$line; done
for group in $groups; do kill -s KILL -- "-$group"; done
for try in 1 2 3 4 5; do
  command -p rm -rf -- "$1" && exit
  command -p chmod -R u+rwX "$1"
  command -p sleep "$((try - 1))"
done"#;

pub struct Guard {
    shell: Child,
    folder: PathBuf,
}

impl Guard {
    /// With a new private folder under `TMPDIR`.
    pub fn start() -> std::io::Result<Guard> {
        let private = std::fs::Permissions::from_mode(0o700);
        let made = tempfile::Builder::new().prefix("graunt-").permissions(private).tempdir()?;
        let folder = std::path::absolute(made.path())?;
        let mut shell = Command::new("/bin/sh");
        shell
            .args(["-c", SCRIPT, "graunt-guard"])
            .arg(&folder)
            .env_clear()
            .current_dir("/")
            .process_group(0);
        let shell =
            shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
        let _ = made.keep();
        Ok(Guard { shell, folder })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Replaces the groups that it is to end.
    pub fn watch(&mut self, groups: impl Iterator<Item = i32>) {
        let line: String = groups.map(|group| format!("{group} ")).chain(["\n".into()]).collect();
        // If it has been killed, graunt still ends its programs itself.
        self.shell.stdin.iter_mut().for_each(|input| drop(input.write_all(line.as_bytes())));
    }
}

impl Drop for Guard {
    /// Waiting closes its input, so it does its work now.
    fn drop(&mut self) {
        if !self.shell.wait().is_ok_and(|status| status.success()) {
            let _ = std::fs::remove_dir_all(&self.folder);
        }
    }
}
