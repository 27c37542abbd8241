"""The tables that say how to reach InfluxDB and the broker, and where to serve the page."""

from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from ems.site.values import Host, LocalPath, Port, Secret, Text, Timeout
from ems.tomlfile import Table


class InfluxDB(Table):
    url: Text = "http://127.0.0.1:8086"
    database: Text
    retention_policy: Text | None = None
    records_database: Text | None = None
    """For the daemon's own records, where the meters' database is not to be written to."""
    username: Text | None = None
    password: Secret | None = None
    token: Secret | None = None
    ca_file: LocalPath | None = None
    timeout_s: Timeout = 2

    @field_validator("url")
    @classmethod
    def _plain_address(cls, url: str) -> str:
        if set(url) & set("@?#"):
            raise ValueError("should hold no credentials or query; use username and password, or token")
        try:
            parts = urlsplit(url)
            is_address = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_address = False
        if not is_address or " " in url:
            raise ValueError("should be like http://127.0.0.1:8086 or https://influx.example.edu")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("username and password go together")
        if self.token and self.username:
            raise ValueError("give either a token, or a username and a password")
        if self.ca_file and not self.url.startswith("https"):
            raise ValueError("ca_file needs an https url")
        return self


class Mqtt(Table):
    host: Host = "127.0.0.1"
    port: Port = 1883
    username: Text | None = None
    password: Secret | None = None
    tls: bool = False
    ca_file: LocalPath | None = None
    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None
    valid_for_s: int = Field(default=30, ge=5, le=300)
    commands: bool = False
    command_token: Secret | None = None
    home_assistant: bool = False

    @model_validator(mode="before")
    @classmethod
    def _port_follows_tls(cls, table: object) -> object:
        return {"port": 8883, **table} if isinstance(table, dict) and table.get("tls") is True else table

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.password and not self.username:
            raise ValueError("password needs a username")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("ca_file and cert_file need tls = true")
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("cert_file and key_file go together")
        if self.commands and not self.command_token:
            raise ValueError("commands = true needs a command_token")
        return self


class Web(Table):
    host: Host = "127.0.0.1"
    port: int = Field(default=8080, ge=0, le=65535)
    token: Secret | None = None
    allowed_hosts: tuple[Host, ...] = ()
