//! Holds the API against `proto/released.binpb`, the descriptor of the last release.
//!
//! To make a release's: `UPDATE_RELEASED=1 cargo test -p idc-proto --test compatibility`.

#![cfg(test)]

use std::{collections::BTreeSet, env, fs};

use idc_proto::DESCRIPTOR_SET;
use prost::Message;
use prost_types::{
    DescriptorProto, EnumDescriptorProto, FileDescriptorProto, FileDescriptorSet,
    field_descriptor_proto::{Label, Type},
};

const RELEASED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../proto/released.binpb");

fn current() -> FileDescriptorSet {
    let mut set = FileDescriptorSet::decode(DESCRIPTOR_SET).unwrap();
    for file in &mut set.file {
        file.source_code_info = None;
    }
    set
}

/// All that a client may rely on: on the wire, in JSON, or in generated code.
fn promises(set: &FileDescriptorSet) -> BTreeSet<String> {
    let mut all = BTreeSet::new();
    for file in set.file.iter().filter(|file| file.package().starts_with("idc.")) {
        // Generated code has a module for each file.
        let scope = format!("{}: {}", file.name(), file.package());
        for message in &file.message_type {
            add_message(&mut all, &scope, message);
        }
        for each in &file.enum_type {
            add_enum(&mut all, &scope, each);
        }
        for service in &file.service {
            all.extend(service.method.iter().map(|method| {
                let side =
                    |streams, name| format!("({}{name})", if streams { "stream " } else { "" });
                let input = side(method.client_streaming(), method.input_type());
                let output = side(method.server_streaming(), method.output_type());
                format!("{scope}.{}/{} {input} returns {output}", service.name(), method.name())
            }));
        }
    }
    all
}

fn add_message(all: &mut BTreeSet<String>, scope: &str, message: &DescriptorProto) {
    let scope = format!("{scope}.{}", message.name());
    for field in &message.field {
        let oneof = field.oneof_index.map(|index| message.oneof_decl[index as usize].name());
        let name = field.name();
        let json = field.json_name();
        let number = field.number();
        let kind = format!("{:?} {:?}{}", field.label(), field.r#type(), field.type_name());
        all.insert(format!("{scope}.{name} = {number}, {kind}, JSON {json}, oneof {oneof:?}"));
    }
    for nested in &message.nested_type {
        add_message(all, &scope, nested);
    }
    for each in &message.enum_type {
        add_enum(all, &scope, each);
    }
    all.insert(scope);
}

fn add_enum(all: &mut BTreeSet<String>, scope: &str, each: &EnumDescriptorProto) {
    let values = each.value.iter().map(|value| (value.name(), value.number()));
    all.extend(values.map(|(name, number)| format!("{scope}.{}.{name} = {number}", each.name())));
}

fn broken(released: &FileDescriptorSet, now: &FileDescriptorSet) -> Vec<String> {
    promises(released).difference(&promises(now)).cloned().collect()
}

#[test]
fn nothing_that_was_released_has_changed() {
    let released = FileDescriptorSet::decode(&*fs::read(RELEASED).unwrap()).unwrap();
    let broken = broken(&released, &current());
    assert!(broken.is_empty(), "these were released, and are gone:\n{}", broken.join("\n"));
    if env::var_os("UPDATE_RELEASED").is_some() {
        fs::write(RELEASED, current().encode_to_vec()).unwrap();
    } else {
        assert!(promises(&released).len() > 500);
    }
}

#[test]
fn each_kind_of_breaking_change_is_caught_and_an_addition_is_not() {
    let changed = |change: fn(&mut FileDescriptorProto)| {
        let mut set = current();
        change(
            set.file.iter_mut().find(|file| file.name().ends_with("/controller.proto")).unwrap(),
        );
        broken(&current(), &set)
    };
    fn signal(file: &mut FileDescriptorProto) -> &mut DescriptorProto {
        file.message_type.iter_mut().find(|each| each.name() == "SignalRequest").unwrap()
    }
    let breaks: [fn(&mut FileDescriptorProto); 10] = [
        |file| {
            signal(file).field.pop();
        },
        |file| signal(file).field[0].number = Some(99),
        |file| signal(file).field[0].name = Some("verb".into()),
        |file| signal(file).field[1].set_type(Type::Bytes),
        |file| signal(file).field[0].set_label(Label::Repeated),
        |file| signal(file).field[1].oneof_index = None,
        |file| signal(file).enum_type[0].value[1].number = Some(9),
        |file| {
            file.service[0].method.pop();
        },
        |file| file.service[0].method[0].server_streaming = Some(true),
        |file| file.service[0].method[0].input_type = Some(".idc.v1.Path".into()),
    ];
    for (number, change) in breaks.into_iter().enumerate() {
        assert_eq!(changed(change).len(), 1, "change {number}");
    }
    assert!(changed(|file| signal(file).field.push(Default::default())).is_empty());
}
