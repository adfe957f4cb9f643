# The places where pods can run. Each name is an Azure region, so Ramet knows the latencies between them.
# Pods go to the nodes whose label topology.kubernetes.io/region has that name.
apiVersion: ramet.dev/v1alpha1
kind: Region
metadata:
  name: eastus
  labels: { jurisdiction: us }
---
apiVersion: ramet.dev/v1alpha1
kind: Region
metadata:
  name: westus2
  labels: { jurisdiction: us }
---
apiVersion: ramet.dev/v1alpha1
kind: Region
metadata:
  name: northeurope
  labels: { jurisdiction: eu }
---
apiVersion: ramet.dev/v1alpha1
kind: Region
metadata:
  name: westeurope
  labels: { jurisdiction: eu }
---
apiVersion: ramet.dev/v1alpha1
kind: Region
metadata:
  name: japaneast
  labels: { jurisdiction: jp }
---
apiVersion: ramet.dev/v1alpha1
kind: Region
metadata:
  name: japanwest
  labels: { jurisdiction: jp }
