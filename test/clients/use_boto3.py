"""Usage: use_boto3.py BUCKET. Reads up/large.bin, and leaves a copy in down/ for each way of moving it."""

import os
import shutil
import sys
from pathlib import Path

import boto3
import urllib3
from botocore.config import Config
from botocore.exceptions import ClientError

bucket = sys.argv[1]
source = "up/large.bin"
body = Path(source).read_bytes()
s3 = boto3.client("s3")
web = urllib3.PoolManager(ca_certs=os.environ["AWS_CA_BUNDLE"], retries=False)
os.mkdir("down")
s3.create_bucket(Bucket=bucket)

s3.upload_file(source, bucket, "parts")
assert s3.head_object(Bucket=bucket, Key="parts")["ETag"].endswith('-3"')
s3.copy({"Bucket": bucket, "Key": "parts"}, bucket, "copied parts")
with open(source, "rb") as file:
    s3.put_object(Bucket=bucket, Key="whole", Body=file, ContentEncoding="gzip", Metadata={"note": "a  b"})
head = s3.head_object(Bucket=bucket, Key="whole")
assert (head["ContentEncoding"], head["Metadata"]) == ("gzip", {"note": "a  b"}), head
for key in ["parts", "copied parts", "whole"]:
    s3.download_file(bucket, key, f"down/{key} in ranges")
    # Only a whole read is checked against the stored checksum.
    reply = s3.get_object(Bucket=bucket, Key=key)
    assert key == "copied parts" or "ChecksumCRC32" in reply, reply
    with open(f"down/{key}", "wb") as file:
        shutil.copyfileobj(reply["Body"], file)

# An empty upload that expects a 100 must not spoil the next reply on its connection, whether it is taken or refused.
s3.put_object(Bucket=bucket, Key="empty", Body=b"", IfNoneMatch="*")
try:
    s3.put_object(Bucket=bucket, Key="empty", Body=b"", IfNoneMatch="*")
    raise AssertionError("The second write was taken.")
except ClientError as error:
    assert error.response["Error"]["Code"] == "PreconditionFailed", error
reply = s3.get_object(Bucket=bucket, Key="empty")
assert (reply["Body"].read(), reply["ResponseMetadata"]["RetryAttempts"]) == (b"", 0)

# For us-east-1, boto3 presigns with Signature Version 2 unless it is told otherwise.
for name, signer in [("default", s3), ("v4", boto3.client("s3", config=Config(signature_version="s3v4")))]:
    put = {"Bucket": bucket, "Key": f"{name} put+é"}
    assert web.request("PUT", signer.generate_presigned_url("put_object", put), body=body).status == 200
    post = signer.generate_presigned_post(bucket, name + "/${filename}", Conditions=[["content-length-range", 1, 2**25]])
    assert web.request("POST", post["url"], fields={**post["fields"], "file": ("post", body)}).status == 204
    assert web.request("POST", post["url"], fields={**post["fields"], "file": ("post", b"")}).status == 400
    for key in [put["Key"], f"{name}/post"]:
        get = {"Bucket": bucket, "Key": key, "ResponseContentDisposition": 'attachment; filename="a b"'}
        reply = web.request("GET", signer.generate_presigned_url("get_object", get))
        assert (reply.status, reply.headers["Content-Disposition"]) == (200, get["ResponseContentDisposition"])
        Path("down", key.replace("/", " ")).write_bytes(reply.data)

resource = boto3.resource("s3").Bucket(bucket)
resource.objects.all().delete()
resource.delete()
