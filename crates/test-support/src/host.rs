//! An end system in a namespace of its own, which sends and captures raw frames on its `eth0`.

use std::{
    io::{BufRead, BufReader, Write},
    ops::Deref,
    process::{Child, Stdio},
    sync::mpsc,
    thread,
    time::Duration,
};

use crate::{frame::Frame, namespace::Namespace};

/// Only a test that is failing waits this long for a frame.
const TIMEOUT: Duration = Duration::from_secs(20);
/// A frame that has not come after this long is taken to be dropped.
const SILENCE: Duration = Duration::from_millis(300);

pub struct Host {
    wire: Wire,
    pub namespace: Namespace,
}

impl Host {
    /// A host that is cabled to a new interface `port` in `switches`.
    pub fn on(switches: &Namespace, port: &str) -> Self {
        let namespace = Namespace::new();
        switches.cable(port, &namespace, "eth0");
        // A switch in user space passes on a checksum that was left for the hardware to fill in.
        namespace.run("ethtool -K eth0 tx off");
        Self { wire: Wire::at(&namespace, "eth0"), namespace }
    }
}

impl Deref for Host {
    type Target = Wire;

    fn deref(&self) -> &Wire {
        &self.wire
    }
}

/// Sends frames on an interface, and captures those that arrive on it.
pub struct Wire {
    process: Child,
    captured: mpsc::Receiver<Vec<u8>>,
}

impl Wire {
    pub fn at(namespace: &Namespace, interface: &str) -> Self {
        let mut command = namespace.command("python3");
        command.args(["-c", include_str!("wire.py"), interface]);
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut lines =
            BufReader::new(process.stdout.take().unwrap()).lines().map_while(Result::ok);
        lines.next().expect("the capture starts");
        let (sender, captured) = mpsc::channel();
        thread::spawn(move || {
            let frames = lines.map(|line| {
                let byte = |at| u8::from_str_radix(&line[at..at + 2], 16).unwrap();
                (0..line.len()).step_by(2).map(byte).collect::<Vec<_>>()
            });
            let mut ours = frames.filter(|frame| frame[6..12] == Frame::SOURCE);
            ours.try_for_each(|frame| sender.send(frame))
        });
        Self { process, captured }
    }

    pub fn send(&self, frame: &Frame) {
        let line: String = frame.to_bytes().iter().map(|byte| format!("{byte:02x}")).collect();
        self.process.stdin.as_ref().unwrap().write_all((line + "\n").as_bytes()).unwrap();
    }

    /// The next frame, which must come.
    #[track_caller]
    pub fn receive(&self) -> Frame {
        Frame::from_bytes(&self.captured.recv_timeout(TIMEOUT).expect("a frame arrives"))
    }

    /// The frames that come before the wire falls silent.
    pub fn drain(&self) -> Vec<Frame> {
        let next = || self.captured.recv_timeout(SILENCE).ok();
        std::iter::from_fn(next).map(|bytes| Frame::from_bytes(&bytes)).collect()
    }

    /// Sends a frame, and gives it as it arrives at `far`.
    #[track_caller]
    pub fn pass(&self, frame: &Frame, far: &Self) -> Frame {
        self.send(frame);
        far.receive()
    }

    /// Asserts that none of these frames reaches `far`.
    #[track_caller]
    pub fn assert_blocked(&self, frames: &[Frame], far: &Self) {
        for frame in frames.iter() {
            self.send(frame);
        }
        assert_eq!(far.drain(), []);
    }
}

impl Drop for Wire {
    fn drop(&mut self) {
        self.process.wait().ok();
    }
}
