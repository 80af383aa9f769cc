/// Why a client's certificate is not trusted. Configurations match on the texts, which are OpenSSL's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    #[error("self-signed certificate")]
    SelfSigned,
    #[error("self-signed certificate in certificate chain")]
    UnknownRoot,
    #[error("unable to verify the first certificate")]
    UnknownIssuer,
    #[error("unable to get local issuer certificate")]
    UnknownIssuerOfChain,
    /// A trusted intermediate, without its root.
    #[error("unable to get issuer certificate")]
    MissingRoot,
    #[error("certificate chain too long")]
    ChainTooLong,
    #[error("certificate signature failure")]
    BadSignature,
    #[error("certificate is not yet valid")]
    NotYetValid,
    #[error("certificate has expired")]
    Expired,
    #[error("invalid CA certificate")]
    NotAnAuthority,
    #[error("path length constraint exceeded")]
    PathTooLong,
    #[error("unsuitable certificate purpose")]
    WrongPurpose,
    #[error("unhandled critical extension")]
    CriticalExtension,
    #[error("invalid or inconsistent certificate extension")]
    BadExtension,
    #[error("permitted subtree violation")]
    NameNotPermitted,
    #[error("certificate revoked")]
    Revoked,
    #[error("unable to get certificate CRL")]
    NoList,
    #[error("CRL is not yet valid")]
    ListNotYetValid,
    #[error("CRL has expired")]
    ListExpired,
    #[error("CRL signature failure")]
    BadListSignature,
}

impl Flaw {
    /// Whether `optional_no_ca` lets it pass.
    pub fn is_unknown_issuer(self) -> bool {
        use Flaw::*;
        matches!(self, SelfSigned | UnknownRoot | UnknownIssuer | UnknownIssuerOfChain)
    }
}
