"""Apprise against real servers, and `ems check`."""

import base64
import json
import sys

import pytest

from ems.check.notifications import check_notifications
from ems.daemon.runtime.apart import run_apart
from ems.errors import EmsError, InputError
from ems.notifications.courier import deliver
from ems.notifications.message import Message
from harness.sites import plain_site
from simulators.servers import free_port

NAME = "<b>東區</b> *x* [a](b)"
STATEMENT = Message(f"{NAME}: 月報", f"{NAME}\nsecond line", attachment=("2026-11.html", "<p>電費</p>"))


def mail_url(port):
    return f"mailto://127.0.0.1:{port}?from=ems@example.edu&to=duty@example.edu"


def test_mail_keeps_a_name_as_text_and_carries_the_file(mailbox):
    deliver(mail_url(mailbox.port), STATEMENT)
    (mail,) = mailbox.mails
    assert mail["Subject"] == STATEMENT.title
    assert NAME in mail.get_body(("plain",)).get_content()
    assert not (page := mail.get_body(("html",))) or "<b>" not in page.get_content()
    (file,) = mail.iter_attachments()
    assert (file.get_filename(), file.get_payload(decode=True).decode()) == STATEMENT.attachment


def test_a_service_that_reads_markdown_gets_the_name_escaped(webhook):
    deliver(f"json://{webhook.address}/?format=markdown", STATEMENT)
    assert r"\*x\* \[a\]" in json.loads(webhook.requests[0][1])["message"]


def test_a_server_that_takes_no_files_still_gets_the_text(webhook):
    webhook.statuses.append(413)
    deliver(f"json://{webhook.address}/", STATEMENT)
    refused, taken = (json.loads(body) for _, body in webhook.requests)
    assert base64.b64decode(refused["attachments"][0]["base64"]).decode() == "<p>電費</p>"
    assert (taken["message"], taken["attachments"]) == (STATEMENT.body, [])


def test_a_failure_gives_its_cause_and_never_the_url(webhook):
    webhook.statuses.append(401)
    for url, cause in (
        (f"json://me:hunter2@{webhook.address}/hunter2", "the service answered HTTP 401"),
        (f"json://127.0.0.1:{free_port()}/hunter2", "the connection was refused"),
        (mail_url(free_port()), "the connection was refused"),
        ("pigeon://hunter2", "the URL is not one that Apprise understands"),
    ):
        with pytest.raises(EmsError) as error:
            deliver(url, Message("title", "timed out"))
        assert str(error.value) == cause


def test_check_sends_a_test_message_only_when_asked(mailbox, webhook, monkeypatch):
    monkeypatch.setenv("MAIL", mail_url(mailbox.port))
    monkeypatch.setenv("BEAT", f"http://{webhook.address}/hunter2")
    site = plain_site(
        notifications=[{"name": "office", "url": {"env": "MAIL"}, "language": "zh-TW"}],
        heartbeat={"url": {"env": "BEAT"}},
    )
    assert [each.result for each in check_notifications(site, send=False)] == ["ok", "ok"]
    assert not mailbox.mails and not webhook.requests
    webhook.statuses.append(404)
    findings = list(check_notifications(site, send=True))
    assert [each.result for each in findings] == ["ok", "failed"] and "hunter2" not in str(findings)
    assert [mail["Subject"] for mail in mailbox.mails] == ["campus：測試訊息"]

    monkeypatch.setenv("BEAT", "file:///hunter2")
    with pytest.raises(InputError, match="should be an http"):
        list(check_notifications(site, send=False))
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(InputError, match=r"campus-ems\[notify\]"):
        list(check_notifications(site, send=False))


def test_work_apart_is_ended_when_it_hangs_and_its_crash_is_an_error():
    with pytest.raises(EmsError, match="no answer within"):
        run_apart("time:sleep", 600, within_s=0.1)
    with pytest.raises(EmsError, match="status 3"):
        run_apart("os:_exit", 3, within_s=60)
