"""The keys, digests and ciphers of SNMP v3's user-based security. No I/O.

RFC 3414 (MD5, SHA-1, DES), RFC 7860 (SHA-2), RFC 3826 (AES-128); for longer AES keys,
draft-blumenthal-aes-usm-04 and, as Cisco does it, draft-reeder-snmpv3-usm-3desede-00.
"""

import hashlib
import hmac
import secrets
from functools import lru_cache

from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from agent.sources.snmp.keys import Device

try:
    from cryptography.hazmat.decrepit.ciphers.modes import CFB
except ImportError:
    CFB = modes.CFB  # type: ignore[misc, assignment, unused-ignore]

_DIGEST_BYTES = {"md5": 12, "sha1": 12, "sha224": 16, "sha256": 24, "sha384": 32, "sha512": 48}
_KEY_BYTES = {"des": 16, "aes128": 16, "aes192": 24, "aes256": 32, "aes192c": 24, "aes256c": 32}
_STRETCHED_BYTES = 2**20


@lru_cache(1024)
def _master_key(password: bytes, algorithm: str) -> bytes:
    stretched = password * (_STRETCHED_BYTES // len(password) + 1)
    return hashlib.new(algorithm, stretched[:_STRETCHED_BYTES]).digest()


def local_key(password: bytes, algorithm: str, engine_id: bytes) -> bytes:
    master = _master_key(password, algorithm)
    return hashlib.new(algorithm, master + engine_id + master).digest()


class Keys:
    """One user's keys for one engine."""

    def __init__(self, device: Device, engine_id: bytes) -> None:
        algorithm, self._cipher = device.auth_protocol, device.privacy_protocol
        self.digest_bytes = _DIGEST_BYTES[algorithm] if device.auth else 0
        self._salt = secrets.randbits(64)
        if device.auth:
            key = local_key(device.auth.get_secret_value().encode(), algorithm, engine_id)
            self._mac = hmac.new(key, digestmod=algorithm)
        if device.privacy:
            key = local_key(device.privacy.get_secret_value().encode(), algorithm, engine_id)
            while len(key) < _KEY_BYTES[self._cipher]:
                reeder = self._cipher.endswith("c")
                key += (
                    local_key(key, algorithm, engine_id) if reeder else hashlib.new(algorithm, key).digest()
                )
            self._key = key[: _KEY_BYTES[self._cipher]]

    def digest(self, message: bytes, at: int) -> bytes:
        """Of the message with zeros where its digest stands."""
        mac = self._mac.copy()
        mac.update(message[:at] + bytes(self.digest_bytes) + message[at + self.digest_bytes :])
        return mac.digest()[: self.digest_bytes]

    def encrypt(self, plain: bytes, boots: int, time: int) -> tuple[bytes, bytes]:
        """The salt, and the encrypted text."""
        self._salt = (self._salt + 1) % 2**64
        salt = self._salt.to_bytes(8)
        if self._cipher == "des":
            salt, plain = boots.to_bytes(4) + salt[4:], plain + bytes(-len(plain) % 8)
        return salt, self._make_cipher(salt, boots, time).encryptor().update(plain)

    def decrypt(self, encrypted: bytes, salt: bytes, boots: int, time: int) -> bytes:
        """Raises ValueError."""
        return self._make_cipher(salt, boots, time).decryptor().update(encrypted)

    def _make_cipher(self, salt: bytes, boots: int, time: int) -> Cipher[modes.ModeWithInitializationVector]:
        if self._cipher == "des":
            vector = bytes(a ^ b for a, b in zip(self._key[8:], salt, strict=True))
            # Three rounds under one key are single DES.
            return Cipher(TripleDES(self._key[:8] * 3), modes.CBC(vector))
        return Cipher(algorithms.AES(self._key), CFB(boots.to_bytes(4) + time.to_bytes(4) + salt))
