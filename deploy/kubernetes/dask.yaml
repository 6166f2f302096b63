apiVersion: v1
kind: Service
metadata:
  name: tailcast-scheduler
spec:
  selector: {app: tailcast, component: scheduler}
  ports:
    - {name: dask, port: 8786}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tailcast-scheduler
spec:
  replicas: 1
  # Two schedulers behind one name would split the workers between them.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: tailcast, component: scheduler}
  template:
    metadata:
      labels: {app: tailcast, component: scheduler}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: tailcast:1.2.0
          command: [dask, scheduler, --port=8786, --no-dashboard]
          ports:
            - {name: dask, containerPort: 8786}
          readinessProbe:
            tcpSocket: {port: dask}
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: cache, mountPath: /var/cache/tailcast}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tailcast-worker
spec:
  replicas: 2
  selector:
    matchLabels: {app: tailcast, component: worker}
  template:
    metadata:
      labels: {app: tailcast, component: worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: tailcast:1.2.0
          # One fit or batch of turns at a time in each pod, as each uses one core.
          command:
            - dask
            - worker
            - tcp://tailcast-scheduler:8786
            - --nthreads=1
            # Keep it equal to the pod's limit. By default Dask divides that by the node's cores.
            - --memory-limit=2GiB
            - --no-dashboard
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: cache, mountPath: /var/cache/tailcast}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
