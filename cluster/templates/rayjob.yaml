# One sweep on a Ray cluster that grows with its demand and is removed afterwards. The results
# stay on the volume, and a retry resumes from them. Needs KubeRay 1.6 or later.
#
# Push the image of the Dockerfile to your registry and name it in both places below. Then:
#
#   kubectl create configmap gep-study --from-file=sweep.toml --from-file=my-system.toml
#   kubectl create secret generic gep-mlflow --from-env-file=mlflow.env    # optional
#   kubectl apply --filename rayjob.yaml
#
# mlflow.env sets MLFLOW_TRACKING_URI and any credentials.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: gep-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: gep-sweep
spec:
  entrypoint: gep sweep /study/sweep.toml --out /results/sweep --address auto --strict
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: head
              image: gep-sweep:0.3.0
              envFrom:
                - secretRef:
                    name: gep-mlflow
                    optional: true
              resources:
                requests: {cpu: "4", memory: 8Gi}
                limits: {cpu: "4", memory: 8Gi}
              volumeMounts:
                - {name: study, mountPath: /study, readOnly: true}
                - {name: results, mountPath: /results}
          volumes:
            - name: study
              configMap:
                name: gep-study
            - name: results
              persistentVolumeClaim:
                claimName: gep-results
    workerGroupSpecs:
      - groupName: workers
        replicas: 1
        minReplicas: 0
        maxReplicas: 12
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: gep-sweep:0.3.0
                resources:
                  requests: {cpu: "8", memory: 6Gi}
                  limits: {cpu: "8", memory: 6Gi}
