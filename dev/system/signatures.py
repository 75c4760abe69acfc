"""Checks signed requests with botocore or oauthlib, offline.

Reads a JSON list of cases, and prints one answer for each.
"""
import json
import sys
from urllib.parse import parse_qsl, quote, unquote_to_bytes, urlsplit


def botocore_signatures(case):
    """The signature of the URL as it was sent, and of what the caller meant."""
    from botocore import auth
    from botocore.awsrequest import AWSRequest
    from botocore.credentials import Credentials

    s3 = case["service"] == "s3"
    scope = Credentials(*case["credentials"]), case["service"], case["region"]
    if case["expires"]:
        kind = auth.S3SigV4QueryAuth if s3 else auth.SigV4QueryAuth
        signer = kind(*scope, expires=case["expires"])
    else:
        signer = (auth.S3SigV4Auth if s3 else auth.SigV4Auth)(*scope)

    def request_for(url):
        request = AWSRequest(
            case["method"], url, case["headers"], bytes(case["body"])
        )
        request.context["timestamp"] = case["time"]
        return request

    def signature(request):
        text = signer.string_to_sign(request, signer.canonical_request(request))
        return signer.signature(text, request)

    sent = request_for(case["sent"].split("&X-Amz-Signature=")[0])

    url = urlsplit(case["meant"])
    path = quote(unquote_to_bytes(url.path), safe="/~") if s3 else url.path
    params = parse_qsl(url.query, keep_blank_values=True)
    meant = request_for(f"{url.scheme}://{url.netloc}{path}")
    # Lets botocore add its own headers or parameters.
    signer._modify_request_before_signing(meant)
    meant.params = params + parse_qsl(urlsplit(meant.url).query)
    return [signature(sent), signature(meant)]


def oauthlib_verdict(case):
    """Whether oauthlib's server accepts the request."""
    from oauthlib.oauth1 import RequestValidator, SignatureOnlyEndpoint

    class Validator(RequestValidator):
        enforce_ssl = False
        allowed_signature_methods = [case["signatureMethod"]]

        def check_client_key(self, key):
            return True

        def validate_client_key(self, key, request):
            return key == case["consumerKey"]

        def validate_timestamp_and_nonce(self, *args, **kwargs):
            return True

        def get_client_secret(self, key, request):
            return case["consumerSecret"]

        def get_access_token_secret(self, key, token, request):
            return case["tokenSecret"] if token == case["token"] else None

        def get_rsa_key(self, key, request):
            return case["publicKey"]

        dummy_client = "nobody"

    valid, _ = SignatureOnlyEndpoint(Validator()).validate_request(
        case["url"], case["method"], case["body"], case["headers"]
    )
    return valid


check = {"botocore": botocore_signatures, "oauthlib": oauthlib_verdict}[sys.argv[1]]
json.dump([check(case) for case in json.load(sys.stdin)], sys.stdout)
