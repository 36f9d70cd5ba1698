//! ONNX Runtime, through which every prediction of a network is made.
//!
//! The library can be loaded once in a process, so its settings are global. Nothing touches it until
//! [`Runtime::get`] is called.

mod install;
mod locate;

use std::ffi::CStr;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use ort::environment::Environment;
use ort::logging::LogLevel;
use ort::session::builder::SessionBuilder;
use ort::value::{Outlet, TensorElementType, TensorRef, ValueType};

use crate::error::{Attempt, Result};

/// Samples per call, which bounds the runtime's working memory. A GPU needs many to be kept busy.
const BATCH: usize = 256;
const GPU_BATCH: usize = 16_384;

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Device {
    #[default]
    Cpu,
    /// Counted from 0 among the GPUs that the process can see.
    Cuda(u8),
}

impl std::str::FromStr for Device {
    type Err = crate::error::Error;

    fn from_str(text: &str) -> Result<Device> {
        let numbered = || text.strip_prefix("cuda:")?.parse().ok().map(Device::Cuda);
        match text {
            "cpu" => Ok(Device::Cpu),
            "cuda" => Ok(Device::Cuda(0)),
            _ => numbered().ok_or_else(|| error!("a device is cpu, cuda, or cuda:N")),
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Settings {
    pub device: Device,
    /// Never download the library.
    pub offline: bool,
}

pub struct Runtime {
    pub path: PathBuf,
    pub version: String,
    device: Device,
    environment: Environment,
}

/// With the most samples that go into one call.
pub struct Session(ort::session::Session, usize);

/// One input for many samples.
pub struct Tensor<'a> {
    pub name: &'a str,
    /// Of one sample.
    pub shape: Vec<usize>,
    pub values: Vec<f32>,
}

static SETTINGS: OnceLock<Settings> = OnceLock::new();
static RUNTIME: OnceLock<Result<Runtime>> = OnceLock::new();

impl Settings {
    /// Call once, before any other thread starts.
    #[allow(unsafe_code)]
    pub fn apply(self) {
        // SAFETY: no other thread exists that could be reading the environment.
        unsafe { std::env::set_var("ORT_DISABLE_TELEMETRY", "1") };
        SETTINGS.get_or_init(|| self);
    }
}

impl Runtime {
    /// Finds, if need be fetches, and loads the library.
    pub fn get() -> Result<&'static Runtime> {
        RUNTIME
            .get_or_init(|| Runtime::load(SETTINGS.get().copied().unwrap_or_default()))
            .as_ref()
            .map_err(Clone::clone)
    }

    /// Fetches the build for CUDA, unless it has been. It is large, so no run does that unasked.
    pub fn install_for_cuda() -> Result<PathBuf> {
        locate::own_copy(Device::Cuda(0)).map_or_else(|| install::install(Device::Cuda(0)), Ok)
    }

    pub fn if_loaded() -> Option<&'static Runtime> {
        RUNTIME.get()?.as_ref().ok()
    }

    fn load(settings: Settings) -> Result<Runtime> {
        let path = match locate::library(settings.device)? {
            Some(path) => path,
            None if settings.offline => {
                return Err(error!("networks need ONNX Runtime, which is not installed, and fetching it is not allowed offline")
                    .hint("run `graunt runtime install` with a network, or set ORT_DYLIB_PATH to the library"));
            }
            None => install::install(Device::Cpu)?,
        };
        let attempt = format!("cannot load ONNX Runtime from {}", path.display());
        let environment = ort::init_from(&path)
            .or_fail(&attempt)?
            .with_telemetry(false)
            .build()
            .or_fail(&attempt)?;
        // Failures come back as errors, and need not be logged as well.
        environment.set_log_level(LogLevel::Fatal);
        Ok(Runtime {
            version: version(&path).or_fail(&attempt)?,
            path,
            device: settings.device,
            environment,
        })
    }

    /// A device that is not there should fail at once, not after the training. Keys need no device, so a
    /// machine without one can drive a cluster, and show its results.
    pub fn check_device(&self) -> Result<()> {
        self.builder().map(drop)
    }

    /// What predictions depend on, beside the network and its inputs.
    pub fn identity(&self) -> String {
        let provider = match self.device {
            Device::Cpu => "CPUExecutionProvider",
            Device::Cuda(_) => "CUDAExecutionProvider",
        };
        format!("ONNX Runtime {} on {provider}", self.version)
    }

    fn builder(&self) -> Result<SessionBuilder> {
        const ATTEMPT: &str = "cannot set up ONNX Runtime";
        // The scheduler owns the cores.
        let builder = SessionBuilder::new(&self.environment)
            .or_fail(ATTEMPT)?
            .with_intra_threads(1)
            .or_fail(ATTEMPT)?;
        let builder = builder.with_inter_threads(1).or_fail(ATTEMPT)?;
        let Device::Cuda(gpu) = self.device else {
            // With an arena, every open member of an ensemble would keep its working memory.
            let cpu = ort::ep::CPU::default().with_arena_allocator(false).build();
            return builder.with_execution_providers([cpu]).or_fail(ATTEMPT);
        };
        // Without `error_on_failure` it would use the CPU without a word.
        let cuda = ort::ep::CUDA::default()
            .with_device_id(gpu.into())
            .with_tf32(false)
            .build()
            .error_on_failure();
        builder.with_execution_providers([cuda]).or_fail("--device cuda: CUDA is not available").map_err(|error| {
            error.hint("it takes an NVIDIA GPU, CUDA 13, cuDNN 9, and the `onnxruntime-gpu` library from `graunt runtime install --cuda`; or use --device cpu")
        })
    }

    pub fn open(&self, onnx: &[u8]) -> Result<Session> {
        self.builder()?
            .commit_from_memory(onnx)
            .map(|session| {
                Session(session, if self.device == Device::Cpu { BATCH } else { GPU_BATCH })
            })
            .or_fail("ONNX Runtime refuses the network")
    }
}

/// `ort` checks the version but does not tell it.
#[allow(unsafe_code)]
fn version(path: &Path) -> Result<String, libloading::Error> {
    // SAFETY: `ort` has loaded this library and made these same calls.
    unsafe {
        let library = libloading::Library::new(path)?;
        let base = library
            .get::<unsafe extern "C" fn() -> *const ort::sys::OrtApiBase>(b"OrtGetApiBase")?;
        Ok(CStr::from_ptr(((*base()).GetVersionString)()).to_string_lossy().into())
    }
}

impl<'a> Tensor<'a> {
    pub fn empty(name: &'a str, shape: &[usize]) -> Self {
        Tensor { name, shape: shape.into(), values: Vec::new() }
    }
}

/// An input or output as a network declares it.
pub struct Port<'a>(&'a Outlet);

impl Port<'_> {
    /// Whether it takes floats of this shape for each sample, as far as it says.
    pub fn fits(&self, shape: &[usize]) -> bool {
        let ValueType::Tensor { ty: TensorElementType::Float32, shape: declared, .. } =
            self.0.dtype()
        else {
            return false;
        };
        let agrees =
            |(&declared, &wanted): (&i64, &usize)| declared < 0 || declared == wanted as i64;
        declared.is_empty()
            || (declared.len() == shape.len() + 1
                && declared[0] <= 1
                && declared[1..].iter().zip(shape).all(agrees))
    }
}

impl Display for Port<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ValueType::Tensor { ty, shape, .. } = self.0.dtype() else {
            return write!(f, "`{}`, which is no tensor", self.0.name());
        };
        let sizes =
            shape.iter().map(|&size| if size < 0 { "any".into() } else { size.to_string() });
        write!(f, "`{}`, {ty} [{}]", self.0.name(), crate::text::some_of(sizes, 8))
    }
}

impl Session {
    /// Its inputs and its outputs.
    pub fn signature(&self) -> (Vec<Port<'_>>, Vec<Port<'_>>) {
        (self.0.inputs().iter().map(Port).collect(), self.0.outputs().iter().map(Port).collect())
    }

    /// The first output, sample after sample. The inputs go by their order.
    pub fn predict(&mut self, inputs: &[Tensor]) -> Result<Vec<f32>> {
        const ATTEMPT: &str = "ONNX Runtime failed";
        let len = |input: &Tensor| input.shape.iter().product::<usize>();
        let samples = inputs[0].values.len() / len(&inputs[0]);
        // PyTorch fixes the number of samples at one unless told otherwise.
        let is_fixed = self.0.inputs().iter().any(|input| {
            input.dtype().tensor_shape().is_some_and(|shape| shape.first() == Some(&1))
        });
        let batch = if is_fixed { 1 } else { self.1 };
        let mut predictions = Vec::new();
        for first in (0..samples).step_by(batch) {
            let count = batch.min(samples - first);
            let mut fed = Vec::new();
            for (input, declared) in inputs.iter().zip(self.0.inputs()) {
                let values = &input.values[first * len(input)..][..count * len(input)];
                let shape = [&[count], &input.shape[..]].concat();
                fed.push((
                    declared.name().to_string(),
                    TensorRef::from_array_view((shape, values)).or_fail(ATTEMPT)?,
                ));
            }
            let outputs = self.0.run(fed).or_fail(ATTEMPT)?;
            predictions
                .extend_from_slice(outputs[0].try_extract_tensor::<f32>().or_fail(ATTEMPT)?.1);
        }
        Ok(predictions)
    }
}
