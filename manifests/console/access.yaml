# The console on port 8280, for the people of one group in your sign-on. oauth2-proxy.yaml goes in front of it.
apiVersion: thingward.dev/v1alpha1
kind: Authorizer
metadata: {name: authz}
spec:
  history: {keep: 90d}
  usage: {keep: 90d}
  console:
    viewers: support
    identity: {header: X-Forwarded-User, groupsHeader: X-Forwarded-Groups}
    # Whoever reaches the port is believed, so only the proxy may.
    from: [{podSelector: {matchLabels: {app.kubernetes.io/name: console-proxy}}}]
---
apiVersion: thingward.dev/v1alpha1
kind: Group
metadata: {name: support}
spec:
  externalGroups: [Support desk]
