"""Writes a network that lowers the last of 3 years' log rates at 5 ages by 0.02."""

import sys

import onnx

samples = "samples" if sys.argv[2] == "any" else sys.argv[2]
model = onnx.parser.parse_model(f"""
    <ir_version: 8, opset_import: ["" : 17]>
    own (float[{samples}, 3, 5] past) => (float[{samples}, 5] next)
    <int64 last = {{2}}, float decline = {{0.02}}>
    {{
        latest = Gather<axis = 1>(past, last)
        next = Sub(latest, decline)
    }}
""")
onnx.save(model, sys.argv[1])
