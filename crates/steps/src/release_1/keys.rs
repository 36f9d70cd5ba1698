//! What the keys of release 1 took from its source code. Keys still hold these texts, so that its results are
//! found. They say nothing of today's code, and must never change.

/// The hash of the source files behind each step.
pub const CODES: &[(&str, &str)] = &[
    ("abridge", "825817cfc616deeb59db0b784fece78ec9f6593e40592f906a1b1898f8ace470"),
    ("annuity", "1fce172f25558280fea56dc2a9c934479253e0ab7fea935b0729f987a52624aa"),
    ("bootstrap", "66d4d9917584f7ddf26507e84ccd772c51e4da99011a6f9453a0d0ebef138e4c"),
    ("calibrate", "db573f45ac7e55e184c7a1ed78fd26712bf2abc2ea4542804f12c977e0b6e1de"),
    ("combine", "fc54bbeeb1b9136021b4df3134e19b5eccb33567a7ad33edbb58a85b793676da"),
    ("command", "9da7e38c1adcfc88491e512cd730b55d160d7e0e472a9a222a469a6900fe82ce"),
    ("estimate", "68ceba332dc2deb61d625a44fa10dbf7ab7ab7f70a2777afbb822f3a7be96dc6"),
    ("explain", "cbcacbab73b255729f9bbd2ae06af0f3bb4ef6243512b85b066d34b529ecbc8d"),
    ("fit", "758ddb9e0adf6282eb6430b299f78e12d00e5807d79f8c01a377ec889039da21"),
    ("forecast", "3ef10d528d98455a7196fe3efca06262522d958b2cc5303e293df5650ddf70ec"),
    ("gather", "6056112b4847017419914a59d5b7af658f681c8a9ee1e0bd694c288bc9573d19"),
    ("group", "471ace1d393e6976084eb7390dd68d3cc8a02e8f6a29a4a4b920fcbcb2fbb9ae"),
    ("ingest", "5f1e5994105ceca498f2782e952712f1a5c1c8f266d00dbb18797c5f4bf0fa40"),
    ("life_table", "f1179d875c9a760e616cdbde2c99c798a678031330e0a7af038ab9ea514feda7"),
    ("read", "917d9d692dca10d2625d43670088d000c1e495e760db8e76ab20d75d69e8c878"),
    ("report", "823e8964c57ae516115c31112e05bbcbc456d9fb6b9a5a060ea29135e53afece"),
    ("score", "75ac4bea70a6b6359b621117a716281417f80910890ea80cda10daa161eb8b0a"),
    ("select", "a9667630680dd64b521b3ce1d38f9b9d4bb651b0049e0dd2bc72f0ca2c78b0c9"),
    ("simulate", "aba12748c5b956362b79dce15adb79f4efe960fd3d75c5690f4c2b0fe34e25c2"),
    ("split", "950d4268009fd3fd458381fba298290e110f53928e22768d04772e55c5853522"),
    ("tune", "106de4079738ed37c06e6661a2ecf485fa3184fc69692a39e00883c0e65a5b04"),
];

/// The path of each network's Rust type.
pub(super) const NETWORK_TYPES: &[(&str, &str)] = &[
    ("lstm", "graunt::models::neural::recurrent::Recurrent"),
    ("gru", "graunt::models::neural::recurrent::Recurrent"),
    ("cnn", "graunt::models::neural::convolutional::Cnn"),
    ("ffnn", "graunt::models::neural::feedforward::Ffnn"),
    ("improvement", "graunt::models::neural::improvement::Improvement"),
    ("dnn", "graunt::models::indirect::networks::Dnn"),
    ("mp_dnn", "graunt::models::indirect::networks::MpDnn"),
    ("ungroup_dnn", "graunt::models::ungroup::network::UngroupDnn"),
];

/// What keys call a network model.
pub fn network_in_keys(model: &str) -> &str {
    NETWORK_TYPES.iter().find(|(name, _)| *name == model).map_or(model, |(_, path)| path)
}
