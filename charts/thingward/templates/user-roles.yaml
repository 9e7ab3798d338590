{{- if .Values.userRoles }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ .Release.Name }}-view
  labels:
    {{- include "thingward.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [thingward.dev]
    resources: {{ include "thingward.kinds" . }}
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ .Release.Name }}-edit
  labels:
    {{- include "thingward.labels" . | nindent 4 }}
rules:
  - apiGroups: [thingward.dev]
    resources: {{ include "thingward.kinds" . }}
    verbs: [get, list, watch]
  - apiGroups: [thingward.dev]
    resources: [authorizers, users, things, groups, policies, roles, sites]
    verbs: [create, update, patch, delete, deletecollection]
  - apiGroups: [thingward.dev]
    resources: [authorizers/scale]
    verbs: [get, update, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ .Release.Name }}-guard
  labels:
    {{- include "thingward.labels" . | nindent 4 }}
rules:
  - apiGroups: [thingward.dev]
    resources: {{ include "thingward.kinds" . }}
    verbs: [get, list, watch]
  - apiGroups: [thingward.dev]
    resources: [guardrails, delegations]
    verbs: [create, update, patch, delete, deletecollection]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ .Release.Name }}-delegate
  labels:
    {{- include "thingward.labels" . | nindent 4 }}
rules:
  - apiGroups: [thingward.dev]
    resources: {{ include "thingward.kinds" . }}
    verbs: [get, list, watch]
  - apiGroups: [thingward.dev]
    resources: [policies, groups]
    verbs: [create, update, patch, delete, deletecollection]
  # An Authorizer with a parent takes no other field, so this only lets a delegate apply the one that exists. To create
  # an Authorizer is to run pods.
  - apiGroups: [thingward.dev]
    resources: [authorizers]
    verbs: [patch]
  - apiGroups: ["", events.k8s.io]
    resources: [events]
    verbs: [get, list, watch]
{{- end }}
