//! Tables of links, as spreadsheets save them.

use idc_formats::Options;
use idc_model::text::Mark;

use crate::{all_with, links, noted, one, refusal, sample};

#[test]
fn every_way_of_saving_a_sheet_gives_the_same_network() {
    let plain = one(sample("links.csv")).topology;
    let expected = [
        "Zürich:to-Bern | Bern:to-Zürich | 2.5Gbps 10 603us",
        "Bern:to-Genève | Genève:to-Bern | 100Gbps 20 7.5ms",
    ];
    assert_eq!(links(&plain), expected);
    let german = "sep=;\r\nLinks, as of May;;;;;\r\n;;;;;\r\nVLANS;COST;NODE A;NODE B;Gbit/s;Length [km]\r\n\
        100-199;10;Zürich;Bern;2,5;120,5\r\n;;;;;\r\n100,200-210;20,00; Bern ;Genève;100;1.500\r\n;;Total;;102,5;\r\n";
    let tabs = "\tsource\ttarget\tspeed\tdistance\tmetric\tvlan\n\n\
        0\tZürich\tBern\t2500 Mb/s\t120500 m\t10\t100-199\n1\tBern\tGenève\t100G\t1,500.0 km\t20\t100, 200-210";
    let files: [Vec<u8>; 5] = [
        german.into(),
        german.chars().map(|letter| letter as u8).collect(),
        format!("\u{feff}{tabs}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        tabs.replace('\t', "|").replace('\n', "\r").into(),
        sample("links.csv").replace("Bern", "=\"Bern\"").into(),
    ];
    for file in files {
        assert_eq!(one(&file).topology, plain, "{}", String::from_utf8_lossy(&file));
    }
}

#[test]
fn a_number_that_could_be_read_two_ways_is_refused_until_the_mark_is_given() {
    let file = "a;z;Mbps\nwest;east;1.500\n";
    assert!(refusal(file).starts_with("net:2: Mbps: \"1.500\": its mark could be decimal"));
    assert!(refusal("a,z,Mbps\nwest,east,\"1,500\"\n").contains("--decimal-mark"));
    for (mark, expected) in [(Mark::Comma, "1.5Gbps"), (Mark::Point, "1.5Mbps")] {
        let options = Options { decimal_mark: Some(mark), ..Options::default() };
        let domains = all_with(&[file.as_bytes()], &options).unwrap();
        assert_eq!(domains[0].topology.links[0].attributes.capacity.to_string(), expected);
    }
}

#[test]
fn all_bad_rows_are_reported_at_once_with_their_lines() {
    let said = refusal(
        "Links\nfrom,to,capacity,delay\n\na,b,1GB/s\na,,1G\n\na,b,2,5G,1ms\na,b,1G,3\na,\"b,1G,1ms\nb,c,1G,1ms\n",
    );
    let causes =
        [(4, "counts bytes"), (5, "one end"), (7, "more cells"), (8, "no unit"), (9, "not closed")];
    assert_eq!(said.lines().count(), causes.len(), "{said}");
    for (line, (number, cause)) in said.lines().zip(causes) {
        assert!(line.starts_with(&format!("net:{number}: ")) && line.contains(cause), "{said}");
    }
}

#[test]
fn rows_are_one_link_only_when_they_name_the_same_ports() {
    let domain = one("a,a port,z,z port,speed\nw,1,e,2,10G\ne,2,w,1,1G\nw,,e,,1G\ne:3,,W,,1G\n");
    let expected =
        ["w:1 | e:2 | 1Gbps 1 0us", "w:to-e | e:to-w | 1Gbps 1 0us", "e:3 | W:to-e | 1Gbps 1 0us"];
    assert_eq!(links(&domain.topology), expected);
    assert_eq!(noted(&domain, "only in case"), ["w and W"]);
}

#[test]
fn delay_comes_from_the_coordinates_of_the_ends() {
    let domain = one("from;to;from lat;from lon;to lat;to lon\na;b;0;-0,5;0;0,5\n");
    assert_eq!(links(&domain.topology), ["a:to-b | b:to-a | 10Gbps 1 556us"]);
}

#[test]
fn titles_that_name_no_end_go_by_their_place() {
    for header in [
        "ID,From,Port,To,Port",
        "Name,Hostname,Interface,Remote Hostname,Remote Interface",
        "#,Device,Port,Device,Port",
    ] {
        let domain = one(format!("{header},Port speed\n7,west,1,east,2,2 x 10G\n"));
        assert_eq!(links(&domain.topology), ["west:1 | east:2 | 20Gbps 1 0us"], "{header}");
        assert!(noted(&domain, "by its place")[0].ends_with("is of the end A"));
        assert_eq!(noted(&domain, "bundle"), ["\"2 x 10G\" on line 2: 20Gbps"]);
    }
}

#[test]
fn a_first_link_is_not_lost_as_a_header() {
    assert!(refusal("node1,node2,10G\nnode3,node4,10G\n").contains("with a header that names"));
    assert!(refusal("a,b\nb,c\n").starts_with("net:1: this line could be the header or a link"));
    assert_eq!(one("A,B,Speed,2024\nA,B,1G,x\nB,C,1G,x\n").topology.links.len(), 2);
}

#[test]
fn a_unit_may_have_a_column_of_its_own() {
    let domain = one("from,to,length,length_unit,delay,delay unit\nw,e,4000,m,,\nw,e,,,3,ms\n");
    let delays = domain.topology.links.iter().map(|link| link.attributes.delay.to_string());
    assert_eq!(delays.collect::<Vec<_>>(), ["20us", "3ms"]);
}

#[test]
fn a_column_can_be_ignored() {
    let file = "From,To,Cost,Delay (RTT)\nwest,east,high,4\n";
    assert_eq!(refusal(file).lines().count(), 2);
    let options =
        Options { ignored: vec!["cost".into(), "delay rtt".into()], ..Options::default() };
    let domains = all_with(&[file.as_bytes()], &options).unwrap();
    assert_eq!(noted(&domains[0], "--ignore"), ["Cost", "Delay (RTT)"]);
}

#[test]
fn a_code_page_is_guessed_aloud_unless_it_is_given() {
    let file = b"from,to\n\xce\xec\xf1\xea,east\n";
    assert_eq!(noted(&one(file), "--encoding"), ["line 2"]);
    let with = |name: &str| Options { encoding: Some(name.into()), ..Options::default() };
    for file in [&file[..], "from,to\nОмск,east\n".as_bytes()] {
        assert_eq!(all_with(&[file], &with("cp1251")).unwrap()[0].topology.nodes[0].name, "Омск");
    }
    assert!(all_with(&[file], &with("cyrilic")).unwrap_err().contains("is unknown"));
}

#[test]
fn a_port_on_two_links_is_split_with_a_warning_about_its_bandwidth() {
    let domain = one("from,to,speed\nhub:1,west:1,1G\nhub:1,east:1,1G\n");
    assert_eq!(noted(&domain, "do not share its bandwidth"), ["hub:1 and hub:1-2"]);
}

#[test]
fn a_table_of_demands_is_never_taken_for_the_links_beside_it() {
    let network = "LINKS\nnode_object_name\tremote_node_object_name\tname\tcapacity\nw\te\tL1\t10G\ne\tw\tL1\t1G\n\n";
    let demands = "DEMANDS\nsource\tdest\ttraffic\tname\nw\tn\t30\tbackup\n\n";
    for file in [format!("{network}{demands}"), format!("{demands}{network}")] {
        assert_eq!(links(&one(file).topology), ["w:to-e | e:to-w | 1Gbps 1 0us"]);
    }
    let unknown = network.replace("node_object_name", "thing");
    assert!(refusal(format!("{unknown}{demands}")).contains("header that names both ends"));
    assert_eq!(links(&one(demands).topology).len(), 1);
}

#[test]
fn netbox_cables_keep_their_ports_in_each_of_its_forms() {
    let forms = [
        "side_a_device,side_a_type,side_a_name,side_b_device,side_b_type,side_b_name,status,label,length,length_unit\n\
         w,dcim.interface,xe-0/0/1:2,e,dcim.interface,et1,connected,C-1,200000,cm\n\
         w,dcim.powerport,psu,pdu,dcim.poweroutlet,1,connected,,,\n\
         w,dcim.interface,xe-0/0/2,e,dcim.interface,et2,planned,,,\n",
        "ID,Label,Termination A,Termination B,Device A,Device B,Site A,Site B,Status,Type,Length\n\
         1,C-1,xe-0/0/1:2,et1,w,e,Bern,Bern,Connected,SMF,2000 Meters\n\
         2,,psu,1,w,pdu,Bern,Bern,Connected,Power,6 Feet\n",
        "Label,Side A,Termination A,Side B,Termination B,Length\nC-1,w,xe-0/0/1:2,e,et1,2 km\n",
        "Label,Termination A,Termination B,Length\nC-1,w:xe-0/0/1:2,e:et1,2 km\n",
    ];
    for form in forms {
        let topology = one(form).topology;
        assert_eq!(links(&topology), ["w:xe-0/0/1:2 | e:et1 | 10Gbps 1 10us"], "{form}");
        assert_eq!(crate::descriptions(&topology), ["net:w:xe-0/0/1:2 = C-1"]);
    }
}

#[test]
fn names_that_hold_colons_stay_apart() {
    let bare = one("From,To\nurn:x:w,urn:x:e\nurn:x:e,urn:x:n\n");
    assert_eq!(links(&bare.topology)[1], "urn-x-e:to-urn-x-n | urn-x-n:to-urn-x-e | 10Gbps 1 0us");
    let with_ports = one("From,From Port,To,To Port\nch:w,1,de:e,2\nch:w,,de:n,\n");
    assert_eq!(links(&with_ports.topology)[1], "ch-w:to-de-n | de-n:to-ch-w | 10Gbps 1 0us");
}

#[test]
fn the_advice_on_a_missing_unit_gives_a_likely_value() {
    for (title, largest, advice) in [
        ("Bandwidth", "400", "--capacity-unit Gbps"),
        ("Bandwidth", "40000", "--capacity-unit Mbps"),
        ("Bandwidth", "10000000", "--capacity-unit kbps"),
        ("Delay", "80", "--delay-unit ms"),
        ("Delay", "2500", "--delay-unit us"),
    ] {
        let said = refusal(format!("From,To,{title}\nw,e,10\ne,n,{largest}\n"));
        assert!(
            said.lines().count() == 2 && said.lines().all(|line| line.ends_with(advice)),
            "{said}"
        );
    }
}
