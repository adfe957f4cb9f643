# Credentials that make their own buckets through S3, in a Secret and a ConfigMap named "backups".
apiVersion: ramet.dev/v1alpha1
kind: Account
metadata:
  name: backups
spec:
  className: global
  maxBuckets: 100
