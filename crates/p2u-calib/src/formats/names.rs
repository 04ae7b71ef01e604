//! What other tools call our lens models.

use crate::error::Problem;
use crate::syntax::Field;

/// Our name for a lens or distortion model, from any tool's.
pub(crate) fn model_named(name: &str) -> Option<&'static str> {
    Some(match simplified(name).as_str() {
        "pinhole" | "perspective" | "radtan" | "radialtangential" | "plumbbob" | "rationalpolynomial"
        | "brownconrady" => "pinhole",
        "kannalabrandt" | "kannalabrandt4" | "kannalabrandt8" | "kb4" | "kb8" | "fisheye" | "equidistant" | "equi" => {
            "kannala-brandt"
        }
        "unified" | "omni" | "omnidir" | "mei" => "unified",
        "extendedunified" | "eucm" => "extended-unified",
        "doublesphere" | "ds" => "double-sphere",
        "taylor" | "scaramuzza" | "ocam" => "taylor",
        "equirectangular" => "equirectangular",
        _ => return None,
    })
}

/// A name in lower case without its punctuation.
pub(super) fn simplified(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// The error for a field that names a model we do not have.
pub(super) fn unsupported(field: &Field) -> Problem {
    match field.text() {
        Ok(name) => Problem::Unsupported(format!("`{}` {}", field.path, crate::error::quoted(name))),
        Err(problem) => problem,
    }
}
