//! The drivers that send an operator's templates over SSH or NETCONF.
//!
//! A template's `setup` leaves [stamps](stamp) on the device, and its `list` reads them back. They
//! are all that the driver knows of a device, so it finds its own circuits after any restart.

mod driver;
mod file;
mod labels;
mod render;
mod session;
mod shipped;
mod stamp;
#[cfg(test)]
mod tests;
mod trial;
mod values;

use std::{
    fs::File,
    io::Read,
    path::{self, Path},
    time::Duration,
};

use idc_model::{
    Switch, did_you_mean,
    file::{Problems, Text},
    switch::TemplateSwitch,
};
pub use shipped::{shipped_template, shipped_template_names};

use self::{
    driver::TemplateDriver,
    file::{Dialect, Template},
    render::Renderer,
    session::{Connector, Destination},
};
use crate::{DeviceError, Driver, Site};

/// The most bytes of a template, or of any other file that the settings name.
const LARGEST_FILE: u64 = 1 << 20;

/// The driver of a node with those settings, whose template has been tried on sample circuits.
pub(crate) fn open(
    site: Site<'_>,
    settings: &TemplateSwitch,
) -> Result<Box<dyn Driver>, DeviceError> {
    let renderer = renderer(site, settings).map_err(DeviceError::Settings)?;
    let connector = connector(site.folder, settings, &renderer).map_err(DeviceError::Settings)?;
    let [timeout, poll] = [settings.timeout, settings.poll].map(|time| Duration::from_secs(time.0));
    Ok(Box::new(TemplateDriver::new(site, renderer, connector, timeout, poll)))
}

fn renderer(site: Site<'_>, settings: &TemplateSwitch) -> Result<Renderer, String> {
    let name = &settings.template;
    let bytes = match shipped_template(name) {
        Some(source) => source.into(),
        None => read("template", &site.folder.join(name)).map_err(|cause| {
            let nearest = did_you_mean(name, shipped_template_names());
            let names: Vec<_> = shipped_template_names().collect();
            format!("{cause}, and the shipped ones are {}{nearest}", names.join(", "))
        })?,
    };
    let located = |problems: Problems| problems.in_file(name).to_string();
    let template = Template::read(&bytes).map_err(located)?;
    let is_netconf = matches!(template.dialect, Dialect::Netconf(_));
    if is_netconf != matches!(site.node.switch, Switch::Netconf(_)) {
        let driver = if is_netconf { "netconf" } else { "ssh" };
        return Err(format!("the template {name} is for driver = \"{driver}\""));
    }
    let renderer = Renderer::new(template, site, settings)?;
    trial::run(&renderer)?;
    Ok(renderer)
}

fn connector(
    folder: &Path,
    settings: &TemplateSwitch,
    renderer: &Renderer,
) -> Result<Connector, String> {
    let readable = |key, name: &String| {
        let path = path::absolute(folder.join(name)).map_err(|cause| format!("{key}: {cause}"))?;
        read(key, &path).map(|_| path)
    };
    let destination = Destination {
        address: settings.address.clone(),
        user: settings.user.clone(),
        key: readable("key", &settings.key)?,
        known_hosts: readable("known_hosts", &settings.known_hosts)?,
        config: settings
            .ssh_config
            .as_ref()
            .map(|name| readable("ssh_config", name))
            .transpose()?,
    };
    let password = settings.password_file.as_ref().map(|name| {
        let text = Text::decode(&read("password_file", &folder.join(name))?);
        Ok::<_, String>(text.map_err(|problem| problem.located(name))?.as_str().trim().to_owned())
    });
    let password = password.transpose()?;
    let login = renderer.login(&settings.user, password.as_deref())?;
    Ok(Connector { destination, dialect: renderer.template().dialect.clone(), login, password })
}

fn read(key: &str, path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes));
    match read {
        Ok(length) if length as u64 <= LARGEST_FILE => Ok(bytes),
        Ok(_) => Err(format!("{key}: {} is larger than 1 MiB", path.display())),
        Err(cause) => Err(format!("{key}: cannot read {}: {cause}", path.display())),
    }
}
