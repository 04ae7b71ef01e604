//! The proxy and the certificates that this system's other programs use. ureq's defaults differ on both.

use anyhow::{Context, Result};
use ureq::Proxy;
use ureq::tls::{Certificate, RootCerts};

/// In curl's order, for addresses that are all `https`. ureq would put `ALL_PROXY` first, and pass over a bad value.
const PROXY_VARIABLES: [&str; 6] = ["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY", "http_proxy", "HTTP_PROXY"];

pub(super) fn proxy(environment: impl Fn(&str) -> Option<String>) -> Result<Option<Proxy>> {
    let first = |names: &[&'static str]| {
        names.iter().find_map(|&name| Some((name, environment(name).filter(|value| !value.trim().is_empty())?)))
    };
    let Some((name, address)) = first(&PROXY_VARIABLES) else { return Ok(None) };
    // The value may hold a password, so it is not shown.
    let problem = || format!("{name} is not a proxy's address, such as http://host:3128 or socks5://host:1080");
    let stated = Proxy::new(address.trim()).with_context(problem)?;
    let mut proxy = Proxy::builder(stated.protocol()).host(stated.host()).port(stated.port());
    if let Some(username) = stated.username() {
        proxy = proxy.username(username);
    }
    if let Some(password) = stated.password() {
        proxy = proxy.password(password);
    }
    let exceptions = first(&["no_proxy", "NO_PROXY"]).map(|(_, hosts)| hosts).unwrap_or_default();
    for host in exceptions.split([',', ' ']).filter(|host| !host.is_empty()) {
        // To ureq, a bare name does not include its subdomains.
        proxy = proxy.no_proxy(host);
        if !host.starts_with(['.', '*']) {
            proxy = proxy.no_proxy(&format!(".{host}"));
        }
    }
    proxy.build().map(Some).with_context(problem)
}

/// The system's, or those that `SSL_CERT_FILE` and `SSL_CERT_DIR` name. Mozilla's stand in where there are none.
pub(super) fn root_certificates() -> RootCerts {
    let found = rustls_native_certs::load_native_certs().certs;
    if found.is_empty() {
        RootCerts::WebPki
    } else {
        found.iter().map(|der| Certificate::from_der(der).to_owned()).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(variables: &[(&str, &str)]) -> Result<Option<Proxy>> {
        proxy(|name| variables.iter().find(|(known, _)| *known == name).map(|(_, value)| value.to_string()))
    }

    #[test]
    fn the_scheme_outranks_all_proxy_and_exceptions_include_subdomains() {
        let all = ("ALL_PROXY", "socks5://127.0.0.1:1");
        let variables = [all, ("HTTPS_PROXY", "http://me:word@127.0.0.1:2"), ("no_proxy", "a.test, b.test")];
        let proxy = chosen(&variables).unwrap().unwrap();
        assert_eq!((proxy.port(), proxy.username(), proxy.password()), (2, Some("me"), Some("word")));
        let is_direct = |url: &str| proxy.is_no_proxy(&url.parse().unwrap());
        assert_eq!(["https://b.test", "https://www.a.test", "https://data.test"].map(is_direct), [true, true, false]);
        assert!(chosen(&[all, ("https_proxy", "")]).unwrap().unwrap().protocol() == ureq::ProxyProtocol::Socks5);
        assert!(chosen(&[]).unwrap().is_none());
    }

    #[test]
    fn a_bad_proxy_is_not_passed_over() {
        assert!(chosen(&[("HTTPS_PROXY", "gopher://a b")]).unwrap_err().to_string().starts_with("HTTPS_PROXY is not"));
    }
}
