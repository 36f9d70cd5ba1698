"""Writes a network that lowers the last of 3 years' log rates at 5 ages by an amount that is kept in another file."""

import sys
from pathlib import Path

import numpy as np
import onnx

path, half = Path(sys.argv[1]), np.full(5, float(sys.argv[2]) / 2, np.float32)
model = onnx.parser.parse_model("""
    <ir_version: 8, opset_import: ["" : 17]>
    own (float[samples, 3, 5] past) => (float[samples, 5] next) <int64 last = {2}> {
        latest = Gather<axis = 1>(past, last)
        lower = Sub(latest, first_half)
        next = Sub(lower, second_half)
    }
""")
# One half is an initializer and the other an attribute of a node, at another offset.
model.graph.initializer.append(onnx.numpy_helper.from_array(half, "first_half"))
model.graph.node.insert(
    0,
    onnx.helper.make_node(
        "Constant", [], ["second_half"], value=onnx.numpy_helper.from_array(half)
    ),
)
weights = path.with_suffix(".weights")
weights.unlink(missing_ok=True)
onnx.save(
    model,
    path,
    save_as_external_data=True,
    location=weights.name,
    size_threshold=0,
    convert_attribute=True,
)
