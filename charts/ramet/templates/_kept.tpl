{{/*
The storage pods run on after `helm uninstall`, so what protects, exposes and watches them must stay too. An upgrade or
a rollback that drops such an object must still delete it. Helm tells the two apart like this: an uninstall looks for
the keep annotation on each document of the manifest, and an upgrade on each live object. So it goes on a List, and not
on the List's items. This is the head of such a List, and takes its name.
*/}}
{{- define "ramet.keptList" -}}
apiVersion: v1
kind: List
metadata:
  name: {{ . }}
  annotations:
    helm.sh/resource-policy: keep
{{- end }}
