# One image runs the operator, the storage servers and the gateways.
image:
  repository: ramet
  # Default: the chart's appVersion.
  tag: ""
  # sha256:... Takes the place of the tag.
  digest: ""
  pullPolicy: IfNotPresent

# Secrets in the release's namespace, each as { name: ... }.
imagePullSecrets: []

# What a Region's spec.cluster calls this cluster.
clusterName: hub

# Only for a member of another cluster's Ramet. `ramet join` prints these; see docs/clusters.md.
hub:
  # The hub's API server, and its authority in PEM unless that is a public one.
  server: ""
  certificateAuthority: ""
  # Of the hub's release. Default: this release's.
  namespace: ""
  token: ""
  # In place of all four: a Secret in this namespace with the keys server, ca.crt, namespace and token.
  existingSecret: ""

# Mutual TLS between Ramet's pods, which is always on. Set these on the hub; see docs/certificates.md.
tls:
  # Certificates are renewed after a third of this. The rest is how long members can do without the hub.
  lifetime: 180d
  # A cert-manager Issuer or ClusterIssuer, as { name: ..., kind: ... }. Default: Ramet's own authority.
  issuerRef: {}

# By which other clusters reach each Region of this one. None runs while all Regions are in one cluster.
relay:
  replicas: 2
  resources:
    requests: { cpu: 50m, memory: 64Mi }
    limits: { memory: 512Mi }
  service:
    # Or NodePort; or ClusterIP, behind something of your own that a Region's spec.endpoint names.
    type: LoadBalancer
    annotations: {}
    loadBalancerClass: ""
    loadBalancerSourceRanges: []

# debug, info, warn or error.
logLevel: info

latencies:
  # A ConfigMap in the release's namespace, whose one key holds your own table of round trips between regions.
  # Default: the bundled tables of Azure, AWS and Google Cloud.
  configMapName: ""

# Every pod serves /metrics on port 8081, whatever these say.
monitoring:
  # These two need the Prometheus Operator's CRDs.
  serviceMonitor: false
  alerts: false
  # A ConfigMap that Grafana's sidecar loads.
  dashboard: false
  # For those objects, where your Prometheus picks them by label: { release: kube-prometheus-stack }.
  labels: {}

# Who may open connections to Ramet's pods. Each list holds peers, as under `from` in a NetworkPolicy.
networkPolicy:
  enabled: true
  # The gateways. Default: anyone.
  appsFrom: []
  # Port 8081. Default: any pod of this cluster.
  metricsFrom: []

rbac:
  # ValidatingAdmissionPolicies. They limit what the operator may write outside this namespace, and refuse to delete the
  # namespace, claims, records and CRDs by accident, or to roll back to a release that cannot read a class.
  admissionPolicy: true
  # The operator then has no right to Secrets or ConfigMaps in any namespace but these and its own. They must exist.
  # Default: all.
  bucketNamespaces: []

# S3 for clients outside the cluster. Each entry makes a Service named ramet-s3-<key>, and any route to it.
s3: {}
#  global:
#    className: global          # default: the key
#    region: eastus             # default: the gateways of every region in this cluster
#    service: { type: LoadBalancer, annotations: {}, https: false }
#    hosts: [s3.example.com]
#    ingress: { className: nginx, tlsSecretName: s3-tls, annotations: {} }
#    httpRoute: { parentRefs: [{ name: public, namespace: gateways }] }

operator:
  # One holds the Lease, and the others stand by.
  replicas: 2
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 512Mi }
  nodeSelector: {}
  tolerations: []
  priorityClassName: ""
  podLabels: {}
  podAnnotations: {}

# For every pod that the operator makes. A Region's nodeSelector says where they run.
pods:
  tolerations: []
  priorityClassName: ""
  labels: {}
  annotations: {}

# One pod in each site of each Linearizable class.
acceptor:
  resources:
    requests: { cpu: 100m, memory: 192Mi }
    limits: { memory: 1Gi }

# One pod in each site of each Eventual class.
keyLookup:
  resources:
    requests: { cpu: 100m, memory: 192Mi }
    limits: { memory: 1Gi }

# One pod in each site of each class, or as many as its pinned code takes.
fragmentServer:
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 1Gi }

# One pod in each access region of each class that has a replication policy.
edge:
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 1Gi }

gateway:
  # In each access region of each class.
  replicas: 1
  resources:
    # A gateway takes up to 300 MiB while it moves large objects.
    requests: { cpu: 100m, memory: 320Mi }
    limits: { memory: 1Gi }
