# One Mosquitto with Thingward's plugin, and the access in access/. Build its image first:
#   docker build --target mosquitto --tag REGISTRY/thingward-mosquitto:0.1.0 .
#   kubectl apply -k manifests/mosquitto
# Nobody can log in until they have a key: see docs/guides/protect-a-broker.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: iot
resources: [mosquitto.yaml, access/authorizer.yaml, access/fleet.yaml]
configMapGenerator:
  - name: mosquitto
    files: [mosquitto.conf]
images:
  - {name: thingward-mosquitto, newName: REGISTRY/thingward-mosquitto, newTag: 0.1.0}
