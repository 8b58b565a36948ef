//! The JSON line and the HTML page.

use fastrand::Rng;
use linwatch::checker::{Feed, Limits};
use linwatch::files::{History, Options};
use linwatch::report::{self, Context, FilesPage, Json};
use linwatch::{Doubt, Method, Op, Operation, Outcome, Spec, SpecKind, Verdict};
use serde_json::json;

use crate::recording::feed;
use crate::support::*;

const HOSTILE: &str = "</script><img src=x onerror=\"alert(1)\">&\u{202e}\x1b";

fn page_of(text: &str) -> String {
    let (mut history, mut page) =
        (History::from_bytes("input", text, &Options::default()), FilesPage::default());
    let checked = history.check().unwrap();
    page.add(&mut history, &checked);
    page.html()
}

fn bars(page: &str, role: &str) -> usize {
    page.matches(&format!("class=\"bar {role}")).count()
}

#[test]
fn json_gives_the_witness_as_the_file_has_it() {
    let text =
        in_sequence("\"register\"", &[r#""write","arg":{"k":"é"}"#, r#""read","result":null"#]);
    let line = Json::checked("a\x1b\u{9b}.jsonl", &check(&text)).field("seed", 7).to_string();
    assert!(!line.contains(char::is_control));
    let json = &json_lines(line.as_bytes())[0];
    assert_eq!(json["witness"], json!(json_lines(text.as_bytes())[1..]));
    assert_eq!((&json["verdict"], &json["operations"]), (&json!("violation"), &json!(2)));
    assert_eq!((&json["culprit"], &json["legal"]), (&json!(1), &json!([{"k": "é"}])));
    assert_eq!((&json["file"], &json["seed"]), (&json!("a\x1b\u{9b}.jsonl"), &json!(7)));
    assert!(json["kind"].is_string() && json["why"].is_string());
}

#[test]
fn json_says_why_a_verdict_is_inconclusive() {
    let line = Json::new(&Verdict::Inconclusive(Doubt::EventsLost), 3).to_string();
    let expected = json!({
        "verdict": "inconclusive", "operations": 3, "reason": "events-lost", "why": "events were lost"
    });
    assert_eq!(json_lines(line.as_bytes()), [expected]);
}

#[test]
fn a_page_shows_the_witness_amid_its_neighbours() {
    let mut history = long_history(&mut Rng::with_seed(1), 3000);
    history.push(Operation::new(9, Op::nullary(Method::Dequeue), 15_001).returned(-5, 15_002));
    history.sort_by_key(|operation| operation.call);
    let (spec, mut context) = (Spec::new(SpecKind::Queue), Context::default());
    feed(&mut Rng::with_seed(2), &history, 10, &mut context);
    let verdict = linwatch::check(&spec, &history, Limits::default());
    let live = report::html("a run", &spec, &verdict, 3001, &context);
    let neighbour = history.iter().rfind(|operation| operation.call.0 < 14_950).unwrap();
    for page in [live, page_of(&native(&spec, &history)), page_of(&fastlin(&history))] {
        assert!(page.contains("Violation: never-added") && page.contains("3,001 operations"));
        assert_eq!(bars(&page, "culprit"), 2);
        assert!((20..=200).contains(&bars(&page, "context")));
        assert!(page.contains(&format!("call    {}\n", neighbour.call)));
        assert!(!page.contains("src=") && !page.contains("href=") && !page.contains("url("));
    }
}

#[test]
fn every_verdict_has_a_page() {
    let passing = page_of(SAMPLES[0].1);
    assert!(passing.contains("<h1>Linearizable</h1>") && passing.contains("commit  14 to 15"));
    assert_eq!((bars(&passing, "context"), bars(&passing, "context pending")), (5, 1));
    let cut = page_of(&SAMPLES[1].1[..700]);
    assert!(cut.contains("<h1>Inconclusive</h1>") && cut.contains("cut off"));
}

#[test]
fn a_page_is_small_and_inert_whatever_it_is_given() {
    let huge = HOSTILE.to_owned() + &"&".repeat(3000);
    let wide = |index: u64| {
        let call = u64::MAX - 100_000 + 4 * index;
        Operation::new(call, Op::unary(Method::Write, &*huge), call)
            .returned(&*huge, call + 3)
            .committed(call + 1, call + 2)
    };
    let mut verdict = check("# stack\npop 1 1 2").verdict;
    let Verdict::Violation(violation) = &mut verdict else { panic!("{verdict}") };
    violation.witness = (0..1000).map(|index| wide(2 * index)).collect();
    (violation.culprit, violation.why) = (500, huge.clone());
    violation.legal = vec![Outcome::from(&*huge); 1000];
    violation.state = vec![huge.clone(); 1000];
    let history: Vec<_> = (0..2000).map(wide).collect();
    let spec = Spec::new(SpecKind::Register).initial(&*huge);
    let mut context = Context::default();
    history.iter().for_each(|operation| context.operation(operation.clone()));
    let single = report::html(&huge, &spec, &verdict, u64::MAX, &context);

    let mut page = FilesPage::default();
    let unreadable = History::from_bytes(&huge, &*huge, &Options::default()).check().unwrap_err();
    (0..1000).for_each(|_| page.add_error(&unreadable));
    let text = native(&spec, &history).replace(",\"result\":", ",\"note\":");
    let mut file = History::from_bytes(&huge, text, &Options::default());
    let mut checked = file.check().unwrap();
    checked.verdict = verdict;
    page.add(&mut file, &checked);

    for page in [single, page.html()] {
        assert!(page.len() < 1_000_000, "{} bytes", page.len());
        assert!(bars(&page, "context") > 50 && bars(&page, "witness") > 150);
        assert_eq!(page.matches("</script>").count(), 1);
        assert!(!page.contains("<img") && !page.contains("\"alert"));
        assert!(!page.contains(['\u{202e}', '\x1b']));
    }
}
