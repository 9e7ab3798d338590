{{- define "thingward.selector" -}}
app.kubernetes.io/name: thingward
app.kubernetes.io/component: operator
thingward.dev/release: {{ .Release.Name | quote }}
{{- end }}

{{- define "thingward.labels" -}}
{{ include "thingward.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* The metadata of an object in the release's namespace. */}}
{{- define "thingward.metadata" -}}
name: {{ .Release.Name }}-operator
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "thingward.labels" . | nindent 2 }}
{{- end }}

{{- define "thingward.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{- define "thingward.subjects" -}}
subjects:
  - kind: ServiceAccount
    name: {{ .Release.Name }}-operator
    namespace: {{ .Release.Namespace | quote }}
{{- end }}

{{- define "thingward.kinds" -}}
[authorizers, users, things, groups, policies, roles, sites, guardrails, delegations]
{{- end }}

{{/* What the operator may do where it serves. It cannot list Secrets, or delete one or a volume. */}}
{{- define "thingward.rules" -}}
rules:
  - apiGroups: [thingward.dev]
    resources: {{ include "thingward.kinds" . }}
    verbs: [list, watch, patch]
  - apiGroups: [thingward.dev]
    resources: [authorizers/status, users/status, things/status, groups/status, policies/status, roles/status, sites/status, guardrails/status, delegations/status]
    verbs: [patch]
  - apiGroups: [""]
    resources: [namespaces]
    verbs: [get]
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, create, patch]
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [persistentvolumeclaims]
    verbs: [get, list, watch, create, patch]
  - apiGroups: [""]
    resources: [services, configmaps]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [apps]
    resources: [deployments, statefulsets]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [batch]
    resources: [jobs, cronjobs]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [networking.k8s.io]
    resources: [networkpolicies]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [""]
    resources: [events]
    verbs: [list]
  - apiGroups: [events.k8s.io]
    resources: [events]
    verbs: [create, patch]
{{- end }}
