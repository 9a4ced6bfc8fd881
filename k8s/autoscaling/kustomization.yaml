apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - scaled-object.yaml

# Or each `kubectl apply` would undo the scaling.
patches:
  - target: {kind: Deployment, name: shiftwatch}
    patch: '[{"op": "remove", "path": "/spec/replicas"}]'
