//! Cuts a stored trace into pieces that may each be a record, as it streams by. A piece is a line,
//! or a JSON object that `jq` has spread over many lines or packed into an array.

use std::io::{self, BufRead};

/// No record is longer than `PIPE_BUF`. This leaves room for spaces, and for later releases.
const LONGEST: usize = 64 * 1024;

pub struct Piece {
    /// Only the start of a piece that is too long to be a record.
    pub bytes: Vec<u8>,
    pub line: u64,
}

pub struct Splitter<R> {
    source: R,
    line: u64,
}

/// How far an object has been read.
#[derive(Default)]
struct Object {
    depth: u32,
    is_in_string: bool,
    is_escaped: bool,
}

impl Object {
    fn take(&mut self, byte: u8) {
        match byte {
            _ if std::mem::take(&mut self.is_escaped) => {}
            b'"' => self.is_in_string = !self.is_in_string,
            b'\\' => self.is_escaped = self.is_in_string,
            b'{' if !self.is_in_string => self.depth += 1,
            b'}' if !self.is_in_string => self.depth -= 1,
            _ => {}
        }
    }
}

/// The first line, if it is one object with none inside. Nearly all are, and need no closer look.
fn whole_record(buffer: &[u8]) -> Option<&[u8]> {
    let rest = buffer.strip_prefix(b"{")?;
    let end = rest.iter().position(|byte| matches!(byte, b'\n' | b'{'))?;
    (rest[end] == b'\n' && rest[..end].ends_with(b"}")).then(|| &buffer[..=end])
}

impl<R: BufRead> Splitter<R> {
    pub fn new(source: R) -> Self {
        Self { source, line: 1 }
    }

    fn read_checked(&mut self) -> io::Result<Option<u8>> {
        Ok(self.source.fill_buf()?.first().copied())
    }

    fn advance(&mut self, byte: u8) {
        self.line += u64::from(byte == b'\n');
        self.source.consume(1);
    }

    /// Passes over blank space and an array's punctuation, and returns the byte that follows.
    pub fn start(&mut self) -> io::Result<Option<u8>> {
        loop {
            match self.read_checked()? {
                Some(byte) if b" \t\r\n[],\x1e\xef\xbb\xbf".contains(&byte) => self.advance(byte),
                other => return Ok(other),
            }
        }
    }

    pub fn piece(&mut self) -> io::Result<Option<Piece>> {
        let Some(first) = self.start()? else { return Ok(None) };
        let mut piece = Piece { bytes: Vec::new(), line: self.line };
        if let Some(line) = whole_record(self.source.fill_buf()?) {
            piece.bytes.extend(line);
            self.source.consume(piece.bytes.len());
            return Ok(Some(piece));
        }
        let (mut object, mut is_spread) = ((first == b'{').then(Object::default), false);
        while let Some(byte) = self.read_checked()? {
            self.advance(byte);
            if byte == b'\n' {
                // An object goes on only if its brace stood alone, and not into the next record.
                is_spread |= piece.bytes.trim_ascii() == b"{";
                if !is_spread || !matches!(self.read_checked()?, Some(b' ' | b'\t' | b'}' | b'"')) {
                    break;
                }
            }
            if piece.bytes.len() <= LONGEST {
                piece.bytes.push(byte);
            }
            if object.as_mut().is_some_and(|object| (object.take(byte), object.depth == 0).1) {
                break;
            }
        }
        Ok(Some(piece))
    }
}
