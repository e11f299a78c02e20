//! Fills in one node's template.

use idc_model::{Bandwidth, CrossConnect, did_you_mean, switch::TemplateSwitch};
use minijinja::{
    AutoEscape, Environment, Error, ErrorKind, Output, State, UndefinedBehavior, Value, context,
    syntax::SyntaxConfig,
};

use super::{
    file::{Dialect, Section, Template},
    session::operations,
    stamp::{self, HIGHEST_NUMBER, Inventory, Stamp, Stamps},
    values::{self, check_plain, made_plain},
};
use crate::Site;

/// How many instructions one section may run, so that a template with a mistake ends.
const FUEL: u64 = 200_000;

/// One node's template, compiled. Its errors name the file and the line.
pub struct Renderer {
    template: Template,
    file: String,
    owner: String,
    environment: Environment<'static>,
}

/// A circuit's setup, and the stamps that it leaves.
pub struct Setup {
    pub text: String,
    pub stamps: Stamps,
    values: Value,
}

impl Renderer {
    /// Compiles the template, and checks that the node's ports and variables can go into it.
    pub fn new(template: Template, site: Site, settings: &TemplateSwitch) -> Result<Self, String> {
        let file = settings.template.clone();
        let owner = stamp::owner(&site.topology.domain, &site.node.name);
        let environment = environment(matches!(template.dialect, Dialect::Netconf(_)));
        let mut renderer = Self { template, file, owner, environment };
        for (section, (source, _)) in renderer.template.sections.clone() {
            let compiled = renderer.environment.add_template_owned(section.key(), source);
            compiled.map_err(|error| renderer.explain(section, &error))?;
        }
        for port in site.topology.port_names().filter(|port| port.node() == site.node.name) {
            renderer.check_port(port.port())?;
        }
        let globals = [
            ("domain", made_plain(site.topology.domain.as_str()).into()),
            ("node", made_plain(&site.node.name).into()),
            ("owner", renderer.owner.clone().into()),
            ("variables", renderer.variables(settings)?),
        ];
        for (name, value) in globals {
            renderer.environment.add_global(name, value);
        }
        Ok(renderer)
    }

    pub fn template(&self) -> &Template {
        &self.template
    }

    /// What the names of this node's circuits start with.
    pub fn owner(&self) -> &str {
        &self.owner
    }

    /// What is sent once in each session, before anything else.
    pub fn login(&self, user: &str, password: Option<&str>) -> Result<String, String> {
        let Ok(login) = self.environment.get_template(Section::Login.key()) else {
            return Ok(String::new());
        };
        match password {
            None if login.undeclared_variables(false).contains("password") => {
                Err(format!("{} logs in with a password: set password_file", self.file))
            }
            Some(password) if password.contains(|sign: char| sign.is_control() || sign == '"') => {
                Err("password_file: a password is one line, with no double quote".to_owned())
            }
            _ => self.render(Section::Login, context! { user, password }),
        }
    }

    /// What makes the device show its stamps.
    pub fn list(&self) -> Result<String, String> {
        self.render(Section::List, context! {})
    }

    /// What makes a cross-connect, on a device that has those circuits.
    pub fn setup(&self, cross_connect: &CrossConnect, others: &Inventory) -> Result<Setup, String> {
        self.check(cross_connect)?;
        let name = stamp::name(&self.owner, cross_connect);
        let full = || format!("the device has {HIGHEST_NUMBER} circuits, which is the limit");
        let number = others.number_for(&name).ok_or_else(full)?;
        let mut stamp = Stamp { name, revision: "0".repeat(12), number, note: String::new() };
        let at =
            |rate| self.render(Section::Setup, values::of_circuit(cross_connect, rate, &stamp));
        let fixed = at(Bandwidth::from_gbps(1))?;
        let own = at(cross_connect.bandwidth)?;
        stamp.revision = stamp::revision(&fixed, &own);
        let values = values::of_circuit(cross_connect, cross_connect.bandwidth, &stamp);
        let text = self.render(Section::Setup, values.clone())?;
        let stamps = Inventory::scan(&text).of(&stamp.name);
        if stamps.is_empty() {
            let cause = "it leaves no {{ stamp }} on the device, for list to read back";
            return Err(self.problem(Section::Setup, cause));
        }
        Ok(Setup { text, stamps, values })
    }

    /// What brings a circuit to the rate of that setup, if the template has a section for it.
    pub fn rate(&self, setup: &Setup) -> Result<Option<String>, String> {
        let is_there = self.template.sections.contains_key(&Section::Rate);
        is_there.then(|| self.render(Section::Rate, setup.values.clone())).transpose()
    }

    /// What removes the circuit that has those stamps.
    pub fn teardown(&self, stamps: &Stamps) -> Result<String, String> {
        let Some(first) = stamps.first() else { return Ok(String::new()) };
        self.render(Section::Teardown, values::of_stamps(first, stamps))
    }

    /// A problem of a whole section, with its place in the file.
    pub fn problem(&self, section: Section, cause: &str) -> String {
        self.problem_at(section, 1, cause)
    }

    fn render(&self, section: Section, values: Value) -> Result<String, String> {
        let template = self.environment.get_template(section.key());
        let text = template.and_then(|template| template.render(values));
        let text = text.map_err(|error| self.explain(section, &error))?;
        if let Dialect::Netconf(_) = self.template.dialect {
            operations(&text).map_err(|cause| self.problem(section, &cause))?;
        }
        Ok(text)
    }

    fn check(&self, cross_connect: &CrossConnect) -> Result<(), String> {
        let lacking = values::needs(cross_connect).without(self.template.abilities);
        if let Some(ability) = lacking.iter().next() {
            return Err(format!("{} lacks the ability {ability}", self.file));
        }
        for (port, ..) in cross_connect.sides() {
            if cross_connect.service.wavelengths().is_some() {
                return Err(format!("a template cannot switch the wavelength on {port}"));
            }
            // The ledger may still have a port that the topology has lost.
            self.check_text(&format!("the port {:?}", port.port()), port.port())?;
        }
        Ok(())
    }

    fn check_port(&self, port: &str) -> Result<(), String> {
        self.check_text(&format!("the port {port:?}"), port)?;
        match &self.template.port_pattern {
            Some(pattern) if !pattern.is_match(port) => Err(format!(
                "the port {port:?} is not named as on the device: {} expects {pattern}",
                self.file
            )),
            _ => Ok(()),
        }
    }

    /// XML can escape any text. Command lines differ too much for that, so they get plain words.
    fn check_text(&self, what: &str, text: &str) -> Result<(), String> {
        match self.template.dialect {
            Dialect::Netconf(_) => Ok(()),
            Dialect::Shell(_) | Dialect::Dialogue(_) => check_plain(what, text),
        }
    }

    fn variables(&self, settings: &TemplateSwitch) -> Result<Value, String> {
        let mut variables = self.template.variables.clone();
        for (name, value) in &settings.variables {
            self.check_text(&format!("the variable {name}"), value)?;
            if variables.insert(name.clone(), value.clone()).is_none() {
                let nearest =
                    did_you_mean(name, self.template.variables.keys().map(String::as_str));
                return Err(format!("{} has no variable {name:?}{nearest}", self.file));
            }
        }
        Ok(Value::from_pairs(variables))
    }

    fn explain(&self, section: Section, error: &Error) -> String {
        let named = Section::ALL.into_iter().find(|each| Some(each.key()) == error.name());
        let section = named.unwrap_or(section);
        let line = error.line().unwrap_or(1);
        let kind = error.kind();
        let cause = error.detail().map_or(kind.to_string(), |detail| format!("{kind}: {detail}"));
        let source = self.template.sections.get(&section).map_or("", |(source, _)| source);
        let quoted = source.lines().nth(line.saturating_sub(1)).unwrap_or_default().trim();
        self.problem_at(section, line, &format!("{cause}, in `{quoted}`"))
    }

    fn problem_at(&self, section: Section, line: usize, cause: &str) -> String {
        let first = self.template.sections.get(&section).map_or(1, |(_, first)| *first);
        format!("{}:{}: {}: {cause}", self.file, first + line - 1, section.key())
    }
}

fn environment(is_xml: bool) -> Environment<'static> {
    let mut environment = Environment::new();
    let mut syntax = SyntaxConfig::builder();
    syntax.trim_blocks(true).lstrip_blocks(true).keep_trailing_newline(true);
    environment.set_syntax(syntax.build().expect("the delimiters are the default ones"));
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_fuel(Some(FUEL));
    // With escaping on, what a macro gives is known to be escaped already.
    let escape = if is_xml { AutoEscape::Html } else { AutoEscape::None };
    environment.set_auto_escape_callback(move |_| escape.clone());
    environment.set_formatter(move |output, _: &mut State, value| print(output, value, is_xml));
    environment
}

fn print(output: &mut Output, value: &Value, is_xml: bool) -> Result<(), Error> {
    if value.is_none() {
        let cause = "the value is none for some circuits, so test it with {% if %}";
        return Err(Error::new(ErrorKind::InvalidOperation, cause));
    }
    let mut text = value.to_string();
    if is_xml && !value.is_safe() {
        let entities = [('&', "amp"), ('<', "lt"), ('>', "gt"), ('"', "quot"), ('\'', "apos")];
        for (sign, entity) in entities {
            text = text.replace(sign, &format!("&{entity};"));
        }
    }
    Ok(output.write_str(&text)?)
}
