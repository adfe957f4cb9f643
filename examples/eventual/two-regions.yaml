# The default policy of the Pahoehoe paper: any 4 of 12 fragments, six in each of two regions, two to a server.
# In a cluster, apply ../1-regions.yaml first.
apiVersion: ramet.dev/v1alpha1
kind: GeoStorageClass
metadata:
  name: archive
spec:
  consistency: Eventual
  accessRegions: [eastus, westeurope]
  faultTolerance: 1
  code:
    dataFragments: 4
    totalFragments: 12
    regions: [eastus, westeurope]
    maxFragmentsPerServer: 2
    # One region's worth, so that either side of a partition takes writes. Until such a write has reached the other
    # region, it is lost if its own is. Leave this out, and a write waits for 10 fragments and so for both regions.
    fragmentsToAcknowledge: 6
---
apiVersion: ramet.dev/v1alpha1
kind: Bucket
metadata:
  name: scans
spec:
  className: archive
