//! Text and addresses that are safe to send to a pager.

use crate::adapter::PageError;
use crate::page::Page;

/// Text as a 7-bit pager can show it, with nothing in it that could end a field or a frame.
pub(crate) fn pager_text(text: &str, longest: usize) -> String {
    let one_line = text.replace('°', "").replace(char::is_control, " ");
    let ascii = deunicode::deunicode_with_tofu(&one_line, "?");
    let printable = ascii.replace(|c: char| !(' '..='~').contains(&c), " ");

    let length = printable.len().min(longest);
    printable[..length].trim_end().to_owned()
}

/// The recipient's address or else the default one. It is never altered, since that could page
/// somebody else.
pub(crate) fn pager_address<'a>(
    page: &'a Page,
    default: Option<&'a str>,
) -> Result<&'a str, PageError> {
    let Some(address) = page.address().or(default) else {
        return Err(PageError::Refused(
            "the page has no address, and the adapter has no default pager".into(),
        ));
    };

    let is_valid =
        (1..=16).contains(&address.len()) && address.bytes().all(|byte| byte.is_ascii_graphic());
    if !is_valid {
        return Err(PageError::Refused(format!(
            "{address:?} is not a pager's address"
        )));
    }
    Ok(address)
}
