//! Writes indented XML.

use quick_xml::{
    escape::partial_escape,
    events::{BytesDecl, BytesEnd, BytesStart, BytesText, Event, attributes::Attribute},
    name::QName,
};

/// A document that is being written.
pub struct Writer {
    xml: quick_xml::Writer<Vec<u8>>,
    open: Vec<&'static str>,
}

impl Writer {
    /// A document with only its declaration.
    pub fn new() -> Self {
        let xml = quick_xml::Writer::new_with_indent(Vec::new(), ' ', 2);
        let mut writer = Self { xml, open: Vec::new() };
        writer.write(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)));
        writer
    }

    /// Starts an element that has others in it.
    pub fn open(&mut self, name: &'static str, attributes: &[(&str, &str)]) {
        self.write(Event::Start(start_tag(name, attributes)));
        self.open.push(name);
    }

    /// Ends the element that was opened last.
    pub fn close(&mut self) {
        if let Some(name) = self.open.pop() {
            self.write(Event::End(BytesEnd::new(name)));
        }
    }

    /// Writes an element with nothing in it.
    pub fn empty(&mut self, name: &str, attributes: &[(&str, &str)]) {
        self.write(Event::Empty(start_tag(name, attributes)));
    }

    /// Writes an element with only text in it.
    pub fn leaf(&mut self, name: &str, attributes: &[(&str, &str)], text: &str) {
        self.write(Event::Start(start_tag(name, attributes)));
        self.write(Event::Text(BytesText::from_escaped(escaped(text))));
        self.write(Event::End(BytesEnd::new(name)));
    }

    /// Ends all open elements.
    pub fn finish(mut self) -> String {
        while !self.open.is_empty() {
            self.close();
        }
        String::from_utf8(self.xml.into_inner()).expect("only text was written") + "\n"
    }

    fn write(&mut self, event: Event) {
        self.xml.write_event(event).expect("a write to memory cannot fail");
    }
}

fn start_tag<'a>(name: &'a str, attributes: &[(&str, &str)]) -> BytesStart<'a> {
    let attributes = attributes
        .iter()
        .map(|(key, value)| Attribute { key: QName(key), value: escaped(value).into() });
    BytesStart::new(name).with_attributes(attributes)
}

/// Escapes text or a value in double quotes. Apostrophes, which are common in names, stay readable.
fn escaped(text: &str) -> String {
    // XML 1.0 has no way to write most of these, and quick-xml lets them through.
    let is_illegal = |letter| matches!(letter, '\0'..' ' | '\u{fffe}' | '\u{ffff}');
    partial_escape(text.replace(is_illegal, "\u{fffd}")).replace('"', "&quot;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn elements_are_indented_and_their_text_is_escaped() {
        let mut xml = Writer::new();
        xml.open("a", &[("name", "l'Aquila <\"&\">")]);
        xml.leaf("b", &[], "l'Aquila <\"&\">\n");
        xml.leaf("c", &[], "");
        xml.empty("d", &[]);
        xml.open("e", &[]);
        let expected = r#"<?xml version="1.0" encoding="UTF-8"?>
<a name="l'Aquila &lt;&quot;&amp;&quot;&gt;">
  <b>l'Aquila &lt;&quot;&amp;&quot;&gt;�</b>
  <c></c>
  <d/>
  <e>
  </e>
</a>
"#;
        assert_eq!(xml.finish(), expected);
    }
}
