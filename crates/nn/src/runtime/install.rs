//! Fetches the pinned ONNX Runtime wheel with pip, and keeps its library in the user's cache folder.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use graunt_base::error::{Attempt, Result};
use sha2::{Digest, Sha256};

use super::{Announce, Device};

const VERSION: &str = "1.32.0";
pub(super) const PYTHONS: [&str; 2] = ["python3", "python"];

/// Operating system, processor, the wheel's platform tag, and the SHA-256 of the library in it.
const PINNED: [[&str; 4]; 3] = [
    [
        "linux",
        "x86_64",
        "manylinux_2_28_x86_64",
        "6c1585d1bbf45b0712ea4a21b705c5fcb4ba04ff2e30f1fbf81a49faf658638f",
    ],
    [
        "linux",
        "aarch64",
        "manylinux_2_28_aarch64",
        "49852228a93995158b2a813d4df487d47a1b76b0eaa894507ef49e91b6d7954a",
    ],
    [
        "macos",
        "aarch64",
        "macosx_14_0_arm64",
        "fa585fabbea65b823b9a8f7e27d46aee3989d1be7e36b528203d3a1fd613aae7",
    ],
];

/// The libraries of `onnxruntime-gpu` for Linux on x86-64. The main one is last, since it marks a whole copy.
const FOR_CUDA: [(IsWanted, &str); 3] = [
    (
        |name| name == "libonnxruntime_providers_cuda.so",
        "153af023ac7d5d8213a315fbdb0b14f9c3ef56f121b5890387bfad8bbbea9644",
    ),
    (
        |name| name == "libonnxruntime_providers_shared.so",
        "8ef51f6bf2c621fc129f625b22241fa6f9a5870bc08eaf2fdd279169ec40d09a",
    ),
    (is_library, "61fa9201253ff6365ffc7a32e3f2a7ff1b26eefa39c57f0896b39c41b87f9b10"),
];

type IsWanted = fn(&str) -> bool;

const BY_HAND: &str = "or get the library another way and set ORT_DYLIB_PATH to it";

pub(super) fn is_library(name: &str) -> bool {
    name.starts_with("libonnxruntime.")
}

fn package(device: Device) -> &'static str {
    if device == Device::Cpu { "onnxruntime" } else { "onnxruntime-gpu" }
}

pub(super) fn folder(device: Device) -> Result<PathBuf> {
    let cache = dirs::cache_dir()
        .ok_or_else(|| error!("there is no home folder to keep ONNX Runtime in"))?;
    Ok(cache.join("graunt").join(format!(
        "{}-{VERSION}-{}",
        package(device),
        std::env::consts::ARCH
    )))
}

/// Returns the library's path.
pub fn install(device: Device, announce: Announce) -> Result<PathBuf> {
    let (system, processor) = (std::env::consts::OS, std::env::consts::ARCH);
    let [.., platform, digest] =
        PINNED.iter().find(|pinned| pinned[..2] == [system, processor]).ok_or_else(|| {
            error!("ONNX Runtime {VERSION} has no wheel for {system} on {processor}")
                .hint(format!("build it, {BY_HAND}"))
        })?;
    let libraries =
        if device == Device::Cpu { &[(is_library as IsWanted, *digest)][..] } else { &FOR_CUDA };
    if device != Device::Cpu && [system, processor] != ["linux", "x86_64"] {
        return Err(error!("graunt can fetch the build for CUDA only for Linux on x86-64")
            .hint(format!("install `onnxruntime-gpu` with pip, {BY_HAND}")));
    }
    let folder = folder(device)?;
    announce(&format!("fetching ONNX Runtime {VERSION} with pip, once, into {}", folder.display()));
    let attempt = format!("cannot install ONNX Runtime in {}", folder.display());
    fs::create_dir_all(&folder).or_fail(&attempt)?;
    let scratch = tempfile::tempdir_in(&folder).or_fail(&attempt)?;
    let (wheel, mut path) = (download(package(device), platform, scratch.path())?, PathBuf::new());
    for &(is_wanted, digest) in libraries {
        let (name, library) = unpack(&wheel, is_wanted, digest)?;
        path = folder.join(&name);
        graunt_base::files::write_whole(&path, &library)?;
    }
    Ok(path)
}

fn download(package: &str, platform: &str, into: &Path) -> Result<PathBuf> {
    let mut complaint = String::from("Python was not found");
    for python in PYTHONS {
        // The library does not use Python, so any Python may ask for the one wheel that we pinned.
        let answer = Command::new(python)
            .args([
                "-m",
                "pip",
                "download",
                "--quiet",
                "--no-deps",
                "--only-binary=:all:",
                "--dest",
                ".",
            ])
            .args([
                "--python-version",
                "3.12",
                "--platform",
                platform,
                &format!("{package}=={VERSION}"),
            ])
            .current_dir(into)
            .stdin(Stdio::null())
            .output();
        let Ok(answer) = answer else { continue };
        let mut files =
            fs::read_dir(into).into_iter().flatten().flatten().map(|entry| entry.path());
        if let Some(wheel) = files.find(|path| {
            answer.status.success() && path.extension().is_some_and(|end| end == "whl")
        }) {
            return Ok(wheel);
        }
        complaint = String::from_utf8_lossy(&answer.stderr)
            .trim()
            .lines()
            .last()
            .unwrap_or("no reason given")
            .into();
        break;
    }
    Err(error!("pip could not fetch ONNX Runtime: {complaint}")
        .hint(format!("it takes Python, pip and a network; {BY_HAND}")))
}

/// The library's file name and bytes, if they have the expected digest.
fn unpack(wheel: &Path, is_wanted: IsWanted, expected: &str) -> Result<(String, Vec<u8>)> {
    const ATTEMPT: &str = "cannot unpack the ONNX Runtime wheel";
    let mut archive = zip::ZipArchive::new(File::open(wheel).or_fail(ATTEMPT)?).or_fail(ATTEMPT)?;
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index).or_fail(ATTEMPT)?;
        let name =
            entry.enclosed_name().and_then(|path| Some(path.file_name()?.to_str()?.to_string()));
        let Some(name) = name.filter(|name| is_wanted(name)) else { continue };
        let mut library = Vec::new();
        entry.read_to_end(&mut library).or_fail(ATTEMPT)?;
        let found: String =
            Sha256::digest(&library).iter().map(|byte| format!("{byte:02x}")).collect();
        ensure!(
            found == expected,
            "the fetched {name} has SHA-256 {found}, not the expected {expected}"
        );
        return Ok((name, library));
    }
    bail!("{ATTEMPT}: it has no library")
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_library_with_another_digest_is_refused() {
        let wheel = tempfile::NamedTempFile::new().unwrap();
        let mut writer = zip::ZipWriter::new(wheel.as_file());
        writer
            .start_file(
                "onnxruntime/capi/libonnxruntime.so.1",
                zip::write::SimpleFileOptions::default(),
            )
            .unwrap();
        writer.write_all(b"abc").unwrap();
        writer.finish().unwrap();
        let of_abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
        assert_eq!(
            unpack(wheel.path(), is_library, of_abc).unwrap(),
            ("libonnxruntime.so.1".into(), b"abc".into())
        );
        assert!(
            unpack(wheel.path(), is_library, PINNED[0][3])
                .unwrap_err()
                .to_string()
                .contains("not the expected")
        );
    }
}
