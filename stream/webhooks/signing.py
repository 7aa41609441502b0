"""Signatures in the symmetric scheme of Standard Webhooks."""

import base64
import hashlib
import hmac


def signed_headers(key: bytes, message_id: str, body: bytes, sent_at: int) -> dict[str, str]:
    # A message id holds the site's name, which may not be fit for a header.
    webhook_id = "msg_" + hashlib.sha256(message_id.encode()).hexdigest()[:32]
    signature = hmac.digest(key, f"{webhook_id}.{sent_at}.".encode() + body, "sha256")
    return {
        "content-type": "application/json",
        "webhook-id": webhook_id,
        "webhook-timestamp": str(sent_at),
        "webhook-signature": "v1," + base64.b64encode(signature).decode(),
    }
