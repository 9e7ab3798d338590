# Each field of Thingward's resources that holds the name of another resource.
nameReference:
  - group: thingward.dev
    kind: User
    fieldSpecs:
      - {group: thingward.dev, kind: Thing, path: spec/owner}
      - {group: thingward.dev, kind: Group, path: spec/owner}
      - {group: thingward.dev, kind: Group, path: spec/users}
      - {group: thingward.dev, kind: Policy, path: spec/subjects/user}
      - {group: thingward.dev, kind: Guardrail, path: spec/only/user}
      - {group: thingward.dev, kind: Delegation, path: spec/to/user}
  - group: thingward.dev
    kind: Thing
    fieldSpecs:
      - {group: thingward.dev, kind: Group, path: spec/things}
      - {group: thingward.dev, kind: Policy, path: spec/subjects/thing}
      - {group: thingward.dev, kind: Policy, path: spec/objects/thing}
      - {group: thingward.dev, kind: Guardrail, path: spec/only/thing}
      - {group: thingward.dev, kind: Delegation, path: spec/to/thing}
      - {group: thingward.dev, kind: Guardrail, path: spec/objects/thing}
  - group: thingward.dev
    kind: Group
    fieldSpecs:
      - {group: thingward.dev, kind: Group, path: spec/sharedWith}
      - {group: thingward.dev, kind: Policy, path: spec/subjects/group}
      - {group: thingward.dev, kind: Policy, path: spec/objects/group}
      - {group: thingward.dev, kind: Guardrail, path: spec/only/group}
      - {group: thingward.dev, kind: Delegation, path: spec/to/group}
      - {group: thingward.dev, kind: Authorizer, path: spec/console/viewers}
  - group: thingward.dev
    kind: Role
    fieldSpecs:
      - {group: thingward.dev, kind: Role, path: spec/includes}
      - {group: thingward.dev, kind: Policy, path: spec/roles}
      - {group: thingward.dev, kind: Delegation, path: spec/roles}
  - group: thingward.dev
    kind: Site
    fieldSpecs:
      - {group: thingward.dev, kind: Thing, path: spec/site}
      - {group: thingward.dev, kind: Site, path: spec/parent}
      - {group: thingward.dev, kind: Policy, path: spec/objects/site}
      - {group: thingward.dev, kind: Guardrail, path: spec/objects/site}
      - {group: thingward.dev, kind: Delegation, path: spec/site}
  - version: v1
    kind: Secret
    fieldSpecs:
      - {group: thingward.dev, kind: Authorizer, path: spec/tokens/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/tls/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/tls/clientSecretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/postgres/external/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/postgres/external/ca/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/platform/http/signingKey/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/mqtt/rabbitmq/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/mqtt/rabbitmq/ca/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/gateway/identity/jwt/jwks/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/gateway/identity/jwt/ca/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/gateway/identity/issuers/jwks/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/gateway/identity/issuers/ca/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/console/identity/jwt/jwks/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/console/identity/jwt/ca/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/console/identity/issuers/jwks/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/console/identity/issuers/ca/secretName}
      - {group: thingward.dev, kind: Authorizer, path: spec/keto/imagePullSecrets/name}
      - {group: thingward.dev, kind: Authorizer, path: spec/postgres/imagePullSecrets/name}
      - {group: thingward.dev, kind: Authorizer, path: spec/sidecar/env/valueFrom/secretKeyRef/name}
  - version: v1
    kind: ConfigMap
    fieldSpecs:
      - {group: thingward.dev, kind: Authorizer, path: spec/sidecar/env/valueFrom/configMapKeyRef/name}
  - version: v1
    kind: ServiceAccount
    fieldSpecs:
      - {group: thingward.dev, kind: Authorizer, path: spec/keto/serviceAccountName}
      - {group: thingward.dev, kind: Authorizer, path: spec/postgres/serviceAccountName}
  - version: v1
    kind: PersistentVolumeClaim
    fieldSpecs:
      - {group: thingward.dev, kind: Authorizer, path: spec/backup/claimName}
  - group: scheduling.k8s.io
    kind: PriorityClass
    fieldSpecs:
      - {group: thingward.dev, kind: Authorizer, path: spec/keto/priorityClassName}
      - {group: thingward.dev, kind: Authorizer, path: spec/postgres/priorityClassName}
  - group: storage.k8s.io
    kind: StorageClass
    fieldSpecs:
      - {group: thingward.dev, kind: Authorizer, path: spec/postgres/storage/className}
