apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "thingward.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels:
      {{- include "thingward.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "thingward.labels" . | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ .Release.Name }}-operator
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
      {{- with get $.Values $field }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "thingward.selector" . | nindent 14 }}
      containers:
        - name: operator
          image: {{ include "thingward.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - operator
            - --image=$(SIDECAR_IMAGE)
            - --image-pull-policy={{ .Values.image.pullPolicy }}
            - --lease={{ .Release.Name }}-operator
            - --resync={{ .Values.resync }}
            - "--metrics-listen=[::]:9090"
            {{- range $which, $image := .Values.defaultImages }}
            {{- with $image }}
            - {{ printf "--%s-image=%s" $which . | quote }}
            {{- end }}
            {{- end }}
            {{- with .Values.watchNamespaces }}
            - --watch-namespaces={{ join "," . }}
            {{- end }}
          env:
            - name: SIDECAR_IMAGE
              value: {{ include "thingward.image" . | quote }}
            - name: RUST_LOG
              value: {{ .Values.logLevel }}
          ports:
            - {name: metrics, containerPort: 9090}
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
