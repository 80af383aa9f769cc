//! Typed indexes into the tables of a `Config`.

use serde::{Deserialize, Serialize};

macro_rules! ids {
    ($($id:ident)*) => {$(
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(Serialize, Deserialize)]
        pub struct $id(pub usize);
    )*};
}

ids! {
    LogFileId ListenerId EndpointId ServerId LocationId UpstreamId CacheId MapId
    GeoId SlotId LimitZoneId LogFormatId TypesId PemId ResolverId
    ConnectionZoneId ReferersId
}
