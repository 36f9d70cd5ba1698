//! ONNX Runtime, through which every prediction of a network is made.
//!
//! A process can hold one copy of the library, which all studies share. The device, and whether the library
//! may be fetched, belong to each study's [`Inference`].

mod install;
mod locate;

use std::ffi::CStr;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use graunt_base::error::{Attempt, ErrorKind, Result};
use ort::environment::Environment;
use ort::logging::LogLevel;
use ort::session::builder::SessionBuilder;
use ort::value::{Outlet, TensorElementType, TensorRef, ValueType};

/// The library reports to its maker from the moment it starts, and only this variable prevents all of that.
pub const TELEMETRY_SWITCH: &str = "ORT_DISABLE_TELEMETRY";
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
    type Err = graunt_base::error::Error;

    fn from_str(text: &str) -> Result<Device> {
        let numbered = || text.strip_prefix("cuda:")?.parse().ok().map(Device::Cuda);
        match text {
            "cpu" => Ok(Device::Cpu),
            "cuda" => Ok(Device::Cuda(0)),
            _ => numbered().ok_or_else(|| error!("a device is cpu, cuda, or cuda:N")),
        }
    }
}

/// Tells the user of a download.
pub type Announce = fn(&str);

/// How one study predicts. Nothing is loaded until [`Inference::runtime`] is called.
pub struct Inference {
    device: Device,
    /// Absent if the library may not be downloaded.
    download: Option<Announce>,
    runtime: OnceLock<Result<Runtime>>,
}

/// The loaded library, and the device that it is to use.
#[derive(Clone)]
pub struct Runtime {
    library: Arc<Library>,
    device: Device,
}

struct Library {
    path: PathBuf,
    version: String,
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

impl Inference {
    pub fn new(device: Device, download: Option<Announce>) -> Inference {
        Inference { device, download, runtime: OnceLock::new() }
    }

    /// Finds, if need be fetches, and loads the library.
    pub fn runtime(&self) -> Result<Runtime> {
        let load = || {
            let library = self.library().map_err(|error| error.of_kind(ErrorKind::Runtime))?;
            Ok(Runtime { library, device: self.device })
        };
        self.runtime.get_or_init(load).clone()
    }

    /// The runtime, if this study has asked for it.
    pub fn if_used(&self) -> Option<&Runtime> {
        self.runtime.get()?.as_ref().ok()
    }

    fn library(&self) -> Result<Arc<Library>> {
        static LOADED: Mutex<Option<Arc<Library>>> = Mutex::new(None);
        let mut loaded = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(library) = &*loaded {
            return Ok(library.clone());
        }
        if std::env::var_os(TELEMETRY_SWITCH).is_none() {
            return Err(error!(
                "ONNX Runtime would send telemetry, since {TELEMETRY_SWITCH} is not set"
            )
            .hint(format!("start the program with {TELEMETRY_SWITCH}=1")));
        }
        let mut flaws = Vec::new();
        let path = match (locate::library(self.device, &mut flaws)?, self.download) {
            (Some(path), _) => path,
            (None, Some(announce)) => install::install(Device::Cpu, announce)?,
            (None, None) => {
                let flaws: String = flaws.iter().map(|flaw| format!("; {flaw}")).collect();
                return Err(error!("networks need ONNX Runtime, which is not installed, and fetching it is not allowed offline{flaws}")
                    .hint("run `graunt runtime install` with a network, or set ORT_DYLIB_PATH to the library"));
            }
        };
        let attempt = format!("cannot load ONNX Runtime from {}", path.display());
        let environment = ort::init_from(&path)
            .or_fail(&attempt)?
            .with_telemetry(false)
            .build()
            .or_fail(&attempt)?;
        // Failures come back as errors, and need not be logged as well.
        environment.set_log_level(LogLevel::Fatal);
        let library = Library { version: version(&path).or_fail(&attempt)?, path, environment };
        Ok(loaded.insert(library.into()).clone())
    }
}

impl Runtime {
    /// Fetches the build for CUDA, unless it has been. It is large, so no run does that unasked.
    pub fn install_for_cuda(announce: Announce) -> Result<PathBuf> {
        locate::own_copy(Device::Cuda(0))
            .map_or_else(|| install::install(Device::Cuda(0), announce), Ok)
    }

    pub fn path(&self) -> &Path {
        &self.library.path
    }

    /// A device that is not there should fail at once, not after the training. Keys need no device, so a
    /// machine without one can drive a cluster, and show its results.
    pub fn check_device(&self) -> Result<()> {
        self.builder().map(drop).map_err(|error| error.of_kind(ErrorKind::Runtime))
    }

    /// What predictions depend on, beside the network and its inputs.
    pub fn identity(&self) -> String {
        let provider = match self.device {
            Device::Cpu => "CPUExecutionProvider",
            Device::Cuda(_) => "CUDAExecutionProvider",
        };
        format!("ONNX Runtime {} on {provider}", self.library.version)
    }

    fn builder(&self) -> Result<SessionBuilder> {
        const ATTEMPT: &str = "cannot set up ONNX Runtime";
        // The scheduler owns the cores.
        let builder = SessionBuilder::new(&self.library.environment)
            .or_fail(ATTEMPT)?
            .with_intra_threads(1)
            .map_err(<ort::Error>::from)
            .or_fail(ATTEMPT)?;
        let builder = builder.with_inter_threads(1).map_err(<ort::Error>::from).or_fail(ATTEMPT)?;
        let Device::Cuda(gpu) = self.device else {
            // With an arena, every open member of an ensemble would keep its working memory.
            let cpu = ort::ep::CPU::default().with_arena_allocator(false).build();
            return builder
                .with_execution_providers([cpu])
                .map_err(<ort::Error>::from)
                .or_fail(ATTEMPT);
        };
        // Without `error_on_failure` it would use the CPU without a word.
        let cuda = ort::ep::CUDA::default()
            .with_device_id(gpu.into())
            .with_tf32(false)
            .build()
            .error_on_failure();
        builder.with_execution_providers([cuda]).map_err(<ort::Error>::from).or_fail("--device cuda: CUDA is not available").map_err(|error| {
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
        write!(f, "`{}`, {ty} [{}]", self.0.name(), graunt_base::text::some_of(sizes, 8))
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
