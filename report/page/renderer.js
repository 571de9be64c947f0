// Draws one triangle mesh with WebGL: plain, textured, or coloured by a value at each vertex.

const VERTEX_SHADER = `#version 300 es
uniform mat3 turn;
uniform vec3 zoom;
in vec3 position, normal;
in vec2 uv;
in float value;
out vec3 facing;
out vec2 place;
out float amount;
void main() {
  facing = turn * normal;
  place = vec2(uv.x, 1.0 - uv.y);
  amount = value;
  gl_Position = vec4(turn * position * zoom, 1.0);
}`;

const FRAGMENT_SHADER = `#version 300 es
precision mediump float;
uniform sampler2D mean, change;
uniform int style;
in vec3 facing;
in vec2 place;
in float amount;
out vec4 colour;
void main() {
  vec3 normal = normalize(facing) * sign(facing.z);
  float light = max(dot(normal, normalize(vec3(-0.3, 0.45, 1.0))), 0.0);
  vec3 paint = vec3(0.86, 0.8, 0.75);
  if (style == 1) paint = texture(mean, place).rgb + texture(change, place).rgb;
  if (style == 2) paint = mix(vec3(0.87), amount < 0.0 ? vec3(0.23, 0.3, 0.75) : vec3(0.71, 0.02, 0.15), min(abs(amount), 1.0));
  colour = vec4(paint * (0.3 + 0.55 * light + 0.22 * normal.z) + 0.05 * pow(light, 30.0), 1.0);
}`;

class Renderer {
  static STYLES = { plain: 0, texture: 1, displacement: 2 };

  constructor(gl) {
    this.gl = gl;
    this.program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    gl.useProgram(this.program);
    gl.enable(gl.DEPTH_TEST);
    this.buffers = {};
    ["mean", "change"].forEach((name, unit) => {
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
      gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
      for (const wrap of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T]) gl.texParameteri(gl.TEXTURE_2D, wrap, gl.CLAMP_TO_EDGE);
      gl.uniform1i(this.uniform(name), unit);
    });
  }

  uniform(name) {
    return this.gl.getUniformLocation(this.program, name);
  }

  // Values are given for each vertex and spread over the faces' corners, unless faces is null.
  setAttribute(name, width, values, faces) {
    const { gl } = this;
    let corners = values;
    if (faces) {
      corners = new Float32Array(faces.length * width);
      for (let corner = 0; corner < faces.length; corner++) {
        for (let part = 0; part < width; part++) corners[corner * width + part] = values[faces[corner] * width + part];
      }
    }
    const location = gl.getAttribLocation(this.program, name);
    gl.bindBuffer(gl.ARRAY_BUFFER, (this.buffers[name] ??= gl.createBuffer()));
    gl.bufferData(gl.ARRAY_BUFFER, corners, gl.DYNAMIC_DRAW);
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, width, gl.FLOAT, false, 0, 0);
    this.cornerCount = corners.length / width;
  }

  setMeanTexture(image) {
    const { gl } = this;
    gl.activeTexture(gl.TEXTURE0);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB, gl.RGB, gl.UNSIGNED_BYTE, image);
  }

  setTextureChange(values) {
    const { gl } = this;
    const side = Math.round(Math.sqrt(values.length / 3));
    gl.activeTexture(gl.TEXTURE1);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB16F, side, side, 0, gl.RGB, gl.FLOAT, values);
  }

  draw({ yaw, pitch, zoom }, radius, style) {
    const { gl } = this;
    const [width, height] = fitCanvas(gl.canvas);
    const [cy, sy, cp, sp] = [Math.cos(yaw), Math.sin(yaw), Math.cos(pitch), Math.sin(pitch)];
    const scale = (zoom * Math.min(width, height)) / radius;
    gl.viewport(0, 0, gl.canvas.width, gl.canvas.height);
    gl.uniformMatrix3fv(this.uniform("turn"), true, [cy, 0, sy, sp * sy, cp, -sp * cy, -cp * sy, sp, cp * cy]);
    gl.uniform3f(this.uniform("zoom"), scale / width, scale / height, -0.25 / radius);
    gl.uniform1i(this.uniform("style"), Renderer.STYLES[style]);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.drawArrays(gl.TRIANGLES, 0, this.cornerCount);
  }
}
