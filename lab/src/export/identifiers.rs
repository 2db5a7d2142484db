//! A model's names as identifiers that Rust, C and C++ all take, and as harmless text.

use std::collections::HashSet;

/// With this, no line of the code is too long for rustfmt.
const MAX_LEN: usize = 32;

/// Keywords, and what the generated code, a compiler or a standard header has a use for.
const RESERVED: &str = "
    abstract as async await become box break const continue crate do dyn else enum extern false final
    fn for gen if impl in let loop macro match mod move mut override priv pub ref return self Self
    static struct super trait true try type typeof unsafe unsized use virtual where while yield
    None Some Ok Err now members
    alignas alignof and and_eq asm auto bitand bitor bool case catch char char8_t char16_t char32_t
    class co_await co_return co_yield compl concept const_cast consteval constexpr constinit decltype
    default delete double dynamic_cast explicit export float friend goto inline int long mutable
    namespace new noexcept not not_eq nullptr operator or or_eq private protected public register
    reinterpret_cast requires restrict short signed sizeof static_assert static_cast switch template
    this thread_local throw typedef typeid typename typeof_unqual union unsigned using void volatile
    wchar_t xor xor_eq
    BIG_ENDIAN BUFSIZ BYTE_ORDER CHAR_BIT EDOM EOF ERANGE INFINITY LITTLE_ENDIAN L_ctermid L_cuserid
    L_tmpnam MAXFLOAT NAN NULL P_tmpdir SNAN SNANF SNANL complex errno i386 imaginary linux
    math_errhandling noreturn stderr stdin stdout unix";

/// How the other macros of standard headers start or end.
const MACRO_STARTS: [&str; 8] = ["M_", "FP_", "HUGE_", "MATH_", "SEEK_", "EXIT_", "FLT_", "DBL_"];
const MACRO_ENDS: [&str; 3] = ["_MAX", "_MIN", "_WIDTH"];

/// From α on. Transliteration would make `th` of θ.
const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron \
                     pi rho sigma sigma tau upsilon phi chi psi omega";

/// In ASCII letters, digits and single underscores, starting with a letter.
pub(super) fn word(name: &str) -> String {
    let mut spelled = String::new();
    for letter in name.chars() {
        match (greek(letter), letter.is_alphanumeric()) {
            (Some(name), _) => spelled += &format!("_{name}_"),
            (None, true) => spelled += deunicode::deunicode_char(letter).unwrap_or("_"),
            (None, false) => spelled.push('_'),
        }
    }
    let parts = spelled.split(|letter: char| !letter.is_ascii_alphanumeric());
    let mut word = parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join("_");
    if !word.starts_with(|letter: char| letter.is_ascii_alphabetic()) {
        word.insert(0, 'x');
    }
    word.truncate(MAX_LEN);
    word.trim_end_matches('_').to_owned()
}

fn greek(letter: char) -> Option<String> {
    let small = if letter == 'µ' { 'μ' } else { letter.to_lowercase().next()? };
    let index = u32::from(small).checked_sub('α'.into())?;
    let name = GREEK.split_whitespace().nth(index as usize)?;
    Some(if letter.is_uppercase() {
        name[..1].to_uppercase() + &name[1..]
    } else {
        name.to_owned()
    })
}

/// One for each name, all distinct. `prefix` is that of the C library's own names.
pub(super) fn identifiers(names: &[&str], prefix: &str) -> Vec<String> {
    let usable = |name: &str| {
        let word = word(name);
        let is_macro = !word.contains(|letter: char| letter.is_lowercase())
            && (MACRO_STARTS.iter().any(|start| word.starts_with(start))
                || MACRO_ENDS.iter().any(|end| word.ends_with(end)));
        let is_reserved = RESERVED.split_whitespace().any(|reserved| reserved == word);
        let is_ours = word.to_lowercase().starts_with(prefix);
        if is_macro || is_reserved || is_ours { word + "_" } else { word }
    };
    // A name that needs no change is not taken from its owner by one that does.
    let mut taken: HashSet<_> =
        names.iter().filter(|&&name| usable(name) == name).map(|&name| name.to_owned()).collect();
    let mut identifiers = Vec::new();
    for &name in names {
        let first = usable(name);
        let mut identifier = first.clone();
        let mut count = 1;
        while first != name && !taken.insert(identifier.clone()) {
            count += 1;
            identifier = format!("{}_{count}", first.trim_end_matches('_'));
        }
        identifiers.push(identifier);
    }
    identifiers
}

/// For a comment in Rust or C, or a cell in Markdown, none of which it can end.
pub(super) fn quoted(text: &str) -> String {
    let is_safe = |letter: char| letter.is_alphanumeric() || " _-+.,:;()[]/%°#'".contains(letter);
    let safe = |letter: char| if is_safe(letter) { letter } else { '_' };
    format!("`{}`", text.chars().take(60).map(safe).collect::<String>())
}

/// A string in Rust.
pub(super) fn string_literal(text: &str) -> String {
    format!("\"{}\"", text.escape_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_where_they_can_and_never_collide() {
        let pairs = [
            ("soc", "soc"),
            ("R0", "R0"),
            ("type", "type_"),
            ("int", "int_"),
            ("NAN", "NAN_"),
            ("V_MAX", "V_MAX_"),
            ("θ", "theta_2"),
            ("theta", "theta"),
            ("Δt", "Delta_t"),
            ("Größe", "Grosse"),
            ("温度", "Wen_Du"),
            ("Heater (kW)", "Heater_kW"),
            ("__x", "x"),
            ("_", "x_2"),
            ("2nd", "x2nd"),
            ("a_filter_state", "a_filter_state_"),
            ("*/ x", "x_3"),
        ];
        assert_eq!(identifiers(&pairs.map(|pair| pair.0), "a_filter"), pairs.map(|pair| pair.1));
        assert_eq!(quoted("a*/\n`|\\??/\u{202e}"), "`a_/______/_`");
    }
}
