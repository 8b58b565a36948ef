//! Watches a tokio channel. Operations cross `await`s, change threads, and may be cancelled.

use std::sync::Arc;
use std::time::Duration;

use linwatch::{Method, Op, Outcome, Spec, SpecKind};
use tokio::{sync::mpsc, time::timeout};

#[tokio::main]
async fn main() {
    let recorder =
        Arc::new(linwatch::watch("inbox").object(Spec::new(SpecKind::Channel).capacity(8)));
    let (tx, mut rx) = mpsc::channel(8);

    let producers = [(); 3].map(|()| {
        let (tx, recorder) = (tx.clone(), Arc::clone(&recorder));
        tokio::spawn(async move {
            for job in 0..10_000 {
                let message = recorder.tag(job);
                let send = recorder.start(Op::unary(Method::Send, message.tag));
                send.returned(tx.send(message).await.map_or(Outcome::Closed, Outcome::from));
            }
        })
    });

    let mut received = 0;
    while received < 30_000 {
        let recv = async {
            // tokio promises that a cancelled `recv` takes no message.
            let recv = recorder.start(Op::nullary(Method::Recv)).cancel_safe();
            recv.returned(rx.recv().await.map_or(Outcome::Closed, |message| message.tag.into()));
        };
        received += u32::from(timeout(Duration::from_micros(10), recv).await.is_ok());
    }

    for producer in producers {
        producer.await.expect("the producer ran to its end");
    }
    println!("{}", Arc::into_inner(recorder).expect("the tasks are done").finish());
}
