# Storage for apps on three continents that survives the loss of any one region.
apiVersion: ramet.dev/v1alpha1
kind: GeoStorageClass
metadata:
  name: global
spec:
  accessRegions: [eastus, westeurope, japaneast]
  faultTolerance: 1
  slo:
    readLatency: 80ms
    writeLatency: 250ms
    storageOverhead: 2.5
