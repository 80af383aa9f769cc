//! A list of groups for key exchange, as SSL_CTX_set1_groups_list(3) describes it.

use settings::KeyExchange::{self, *};

/// The groups that are offered, and the names of those that were asked for and cannot be.
pub(crate) fn select(list: &str) -> (Vec<KeyExchange>, Vec<&str>) {
    let (mut groups, mut lacking) = (Vec::new(), Vec::new());
    for item in list.split([':', '/']).map(str::trim).filter(|item| !item.is_empty()) {
        // `*` asks for a key share, `?` makes a group optional, and `-` takes it out.
        let name = item.trim_start_matches(['*', '?', '-']);
        let marks = &item[..item.len() - name.len()];
        let named = named(name);
        if marks.contains('-') {
            groups.retain(|group| !named.contains(group));
        } else if named.is_empty() && !marks.contains('?') {
            lacking.push(name);
        } else {
            let new: Vec<_> = named.iter().filter(|group| !groups.contains(*group)).collect();
            groups.extend(new);
        }
    }
    (groups, lacking)
}

fn named(name: &str) -> &'static [KeyExchange] {
    match name.to_ascii_lowercase().as_str() {
        "auto" | "default" => &KeyExchange::DEFAULT,
        "x25519" => &[X25519],
        "prime256v1" | "secp256r1" | "p-256" => &[P256],
        "secp384r1" | "p-384" => &[P384],
        "secp521r1" | "p-521" => &[P521],
        "x25519mlkem768" => &[X25519MlKem768],
        "secp256r1mlkem768" => &[P256MlKem768],
        "secp384r1mlkem1024" => &[P384MlKem1024],
        "mlkem768" => &[MlKem768],
        "mlkem1024" => &[MlKem1024],
        _ => &[],
    }
}
