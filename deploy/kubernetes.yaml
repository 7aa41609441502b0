# Two workers, for a Kafka and a Redis that you already run. Put your own image below, twice.
# Needs a Secret named gustline with GUSTLINE_BROKER, GUSTLINE_REDIS and GUSTLINE_HTTP_TOKEN.

apiVersion: v1
kind: ConfigMap
metadata:
  name: gustline
data:
  gustline.toml: |
    # Sites and subscriptions go here.
    log_level = "info"
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: gustline-models
spec:
  # All workers read and write the models, and lock them with flock.
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gustline
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: gustline
  template:
    metadata:
      labels:
        app.kubernetes.io/name: gustline
    spec:
      automountServiceAccountToken: false
      # Service links would add variables that begin with GUSTLINE_.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 20
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      # By default, CSI drivers do not apply fsGroup to a ReadWriteMany volume, which then belongs to root.
      initContainers:
        - name: own-the-volume
          image: gustline:0.1.0
          command: [sh, -c, 'chown 10001:10001 /data || echo "/data must be made writable for user 10001"']
          resources:
            requests: {cpu: 10m, memory: 16Mi}
            limits: {memory: 64Mi}
          securityContext:
            runAsNonRoot: false
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
              add: [CHOWN]
          volumeMounts:
            - {name: models, mountPath: /data}
      containers:
        - name: gustline
          image: gustline:0.1.0
          env:
            - name: GUSTLINE_CONFIG
              value: /etc/gustline/gustline.toml
          envFrom:
            - secretRef:
                name: gustline
          ports:
            - name: http
              containerPort: 8750
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 36
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: models, mountPath: /data}
            - {name: config, mountPath: /etc/gustline, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: models
          persistentVolumeClaim:
            claimName: gustline-models
        - name: config
          configMap:
            name: gustline
        - name: scratch
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: gustline
spec:
  selector:
    app.kubernetes.io/name: gustline
  ports:
    - {name: http, port: 8750, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gustline
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: gustline
