# Yields the Secret and the ConfigMap "photos", which an app loads with envFrom.
apiVersion: ramet.dev/v1alpha1
kind: Bucket
metadata:
  name: photos
spec:
  className: global
