//! Bytes to text, whichever way an editor saved them.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The text in `bytes`, or `None` if they are not text.
pub fn decode(bytes: &[u8]) -> Option<String> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => utf32(bytes, u32::from_be_bytes)?,
        // Without a byte-order mark, the ASCII character that opens a file gives UTF-16 away.
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => in_encoding(bytes, UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => in_encoding(bytes, UTF_16BE),
        _ => utf8_or_latin(bytes),
    };
    // Some tools pad a file, or end it with a DOS end-of-file mark.
    let text = text.trim_end_matches(['\0', '\x1a']);
    (!text.contains('\0')).then(|| text.to_owned())
}

/// Undoes what typesetting does to code that is then copied from a paper or a slide.
pub fn plain(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\u{2010}'..='\u{2014}' | '−' => plain.push('-'),
            '∗' => plain.push('*'),
            'ﬀ'..='ﬄ' => {
                plain.push_str(["ff", "fi", "fl", "ffi", "ffl"][c as usize - 'ﬀ' as usize])
            }
            _ => plain.push(c),
        }
    }
    plain
}

fn in_encoding(bytes: &[u8], encoding: &'static Encoding) -> String {
    encoding.decode_without_bom_handling(bytes).0.into_owned()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    bytes.as_chunks().0.iter().map(|&chunk| char::from_u32(unit(chunk))).collect()
}

/// Decides byte by byte, because a file edited on two machines can mix both.
fn utf8_or_latin(bytes: &[u8]) -> String {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.to_owned();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::decode;

    const TEXT: &str = "(café) ; ½";

    #[test]
    fn wide_encodings_are_read_with_or_without_a_mark() {
        for text in [TEXT.to_owned(), format!("\u{feff}{TEXT}")] {
            let forms: [Vec<u8>; 4] = [
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ];
            for bytes in forms {
                assert_eq!(decode(&bytes).as_ref(), Some(&text));
            }
        }
    }

    #[test]
    fn latin_bytes_may_stand_beside_utf8() {
        assert_eq!(decode(b"(caf\xc3\xa9) ; \xbd\x1a").as_deref(), Some(TEXT));
    }

    #[test]
    fn typeset_code_becomes_plain() {
        assert_eq!(
            super::plain("(deﬁne ?é – t :eﬀect (∗ −1 ﬂow))"),
            "(define ?é - t :effect (* -1 flow))"
        );
    }

    #[test]
    fn an_archive_is_not_text() {
        assert_eq!(decode(b"\x1f\x8b\x08\0\0\0\0\0\x03abc"), None);
    }
}
