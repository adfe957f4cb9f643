apiVersion: v2
name: ramet
description: A Kubernetes operator for linearizable, erasure-coded S3 buckets that span regions
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.31.0-0"
keywords: [storage, s3, erasure-coding, multi-region, operator]
