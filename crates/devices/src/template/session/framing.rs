//! How NETCONF messages are delimited on SSH (RFC 6242, section 4).

const END_OF_MESSAGE: &str = "]]>]]>";
/// A chunk's size has at most ten digits.
const MAX_HEADER: usize = "\n#4294967295\n".len();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// Of the hellos, and of all of NETCONF 1.0 (4.3).
    EndOfMessage,
    /// Of NETCONF 1.1 (4.2).
    Chunked,
}

/// What was received is not chunks.
#[derive(Debug, PartialEq, Eq)]
pub struct BadChunk;

impl Framing {
    pub fn wrap(self, message: &str) -> String {
        match self {
            Self::EndOfMessage => format!("{message}{END_OF_MESSAGE}"),
            Self::Chunked => format!("\n#{}\n{message}\n##\n", message.len()),
        }
    }

    /// Takes the first message out of what has been received, if all of it is there.
    pub fn take(self, received: &mut Vec<u8>) -> Result<Option<Vec<u8>>, BadChunk> {
        let found = match self {
            Self::EndOfMessage => {
                let mut windows = received.windows(END_OF_MESSAGE.len());
                let end = windows.position(|window| window == END_OF_MESSAGE.as_bytes());
                end.map(|end| (received[..end].to_vec(), end + END_OF_MESSAGE.len()))
            }
            Self::Chunked => join_chunks(received)?,
        };
        Ok(found.map(|(message, length)| {
            received.drain(..length);
            message
        }))
    }
}

/// The first message, and how many bytes it took.
fn join_chunks(received: &[u8]) -> Result<Option<(Vec<u8>, usize)>, BadChunk> {
    // Some servers end their hello with a line break, which then stands before the first chunk.
    let Some(first) = received.iter().position(|byte| !byte.is_ascii_whitespace()) else {
        return Ok(None);
    };
    let mut rest = &received[first.saturating_sub(1)..];
    let mut chunks = Vec::new();
    loop {
        let Some(end) = rest.iter().take(MAX_HEADER).skip(1).position(|byte| *byte == b'\n') else {
            return if rest.len() < MAX_HEADER { Ok(None) } else { Err(BadChunk) };
        };
        let header = &rest[..=end];
        let after = &rest[end + 2..];
        let size = match header.strip_prefix(b"\n#").ok_or(BadChunk)? {
            b"#" => return Ok(Some((chunks.concat(), received.len() - after.len()))),
            digits @ [b'1'..=b'9', ..] => {
                str::from_utf8(digits).ok().and_then(|size| size.parse().ok())
            }
            _ => None,
        };
        let Some((chunk, after)) = after.split_at_checked(size.ok_or(BadChunk)?) else {
            return Ok(None);
        };
        chunks.push(chunk);
        rest = after;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_chunks_of_a_message_are_joined() {
        let mut received = b"\n\n#4\n<rpc\n#6\n>\n##\n/\n#1\n>\n##\n\n#2".to_vec();
        assert_eq!(Framing::Chunked.take(&mut received), Ok(Some(b"<rpc>\n##\n/>".to_vec())));
        assert_eq!(received, b"\n#2");
    }

    #[test]
    fn what_is_not_a_chunk_is_refused() {
        for bad in
            ["\n#0\n", "\n#01\nx", "\n#1x\n", "\n#12345678901\n", "<rpc-reply><ok/>", "\n#1\nxy\n"]
        {
            assert_eq!(Framing::Chunked.take(&mut bad.into()), Err(BadChunk), "{bad:?}");
        }
    }

    proptest! {
            #[test]
            fn messages_are_read_back_however_they_are_cut(
                framing in prop::sample::select(vec![Framing::EndOfMessage, Framing::Chunked]),
                messages in prop::collection::vec("[<a\n#1é]{1,30}", 1..4),
                step in 1..20_usize,
            ) {
                let sent: String = messages.iter().map(|message| framing.wrap(message)).collect();
                let mut received = Vec::new();
    let mut read = Vec::new();
                for piece in sent.as_bytes().chunks(step) {
                    received.extend(piece);
                    while let Some(message) = framing.take(&mut received).unwrap() {
                        read.push(String::from_utf8(message).unwrap());
                    }
                }
                prop_assert_eq!((read, received), (messages, Vec::new()));
            }

            #[test]
            fn any_bytes_give_no_more_than_they_hold(bytes in "(\n#|\n|#|[0-9]{1,11}|.){0,12}") {
                let mut received = bytes.clone().into_bytes();
                let message = Framing::Chunked.take(&mut received).ok().flatten().unwrap_or_default();
                prop_assert!(message.len() + received.len() <= bytes.len());
            }
        }
}
