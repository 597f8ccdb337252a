"""Who may join a cluster that zakai starts."""

from pathlib import Path

from distributed import Security

from zakai.errors import InputError

ROLES = ("client", "scheduler", "worker")
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


def own_credentials() -> Security | None:
    """Those in Dask's settings, if any. A role that has no certificate uses another's."""
    settings = Security()
    given = {role: settings.get_tls_config_for_role(role) for role in ROLES}
    fallback = next((each for each in given.values() if each["cert"]), None)
    if fallback is None:
        return temporary_credentials() if settings.require_encryption else None
    files = {"tls_ca_file": fallback["ca_file"]}
    for role, each in given.items():
        pair = each if each["cert"] else fallback
        files |= {f"tls_{role}_cert": pair["cert"], f"tls_{role}_key": pair["key"] or pair["cert"]}
    for name, file in files.items():
        if not (file and ("\n" in file or Path(file).is_file())):
            setting = name.replace("ca_file", "ca-file").replace("_", ".")
            raise InputError(
                f"cluster: Dask's setting distributed.comm.{setting} is {file}, and must name a "
                "file. Correct it, or remove Dask's TLS settings."
            )
    # The workers may start in other folders.
    files = {name: f if "\n" in f else str(Path(f).absolute()) for name, f in files.items()}
    return Security(require_encryption=True, **files)


def temporary_credentials() -> Security:
    """A certificate that one cluster alone knows."""
    try:
        return Security.temporary()
    except ImportError:
        raise InputError(
            "cluster: temporary credentials need cryptography. Install the extra zakai[slurm]."
        ) from None


def on_disk(security: Security, folder: Path) -> Security:
    """The same credentials, with those that were in memory as files that the workers can read."""
    files = {}
    for name in ("ca_file", *(f"{role}_{part}" for role in ROLES for part in ("cert", "key"))):
        files[f"tls_{name}"] = text = getattr(security, f"tls_{name}")
        if "\n" in text:
            (file := folder / f"{name}.pem").touch(mode=0o600)
            file.write_text(text)
            files[f"tls_{name}"] = str(file)
    return Security(require_encryption=True, **files)
