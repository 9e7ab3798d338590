openapi: 3.0.3
info:
  title: Thingward's routes for Mainflux
  version: 0.1.0
  description: >-
    Served on port 8180 when the Authorizer sets platform.http. An admin may use every route. A request is applied
    whole or not at all, and once it has returned no replica gives the old answer.
security:
  - login: []
paths:
  /policies:
    post:
      summary: Give each subject each relation on the object. For admins.
      requestBody: {$ref: "#/components/requestBodies/Policies"}
      responses:
        "201": {$ref: "#/components/responses/Done"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Forbidden"}
        default: {$ref: "#/components/responses/Error"}
    put:
      summary: Take each relation on the object from each subject. For admins.
      requestBody: {$ref: "#/components/requestBodies/Policies"}
      responses:
        "204": {description: "They are gone, or were not there."}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Forbidden"}
        default: {$ref: "#/components/responses/Error"}
  /things/{id}/share:
    parameters: [{$ref: "#/components/parameters/Id"}]
    post:
      summary: Share a thing. Needs write on it, and each right being given.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [user_ids, policies]
              properties:
                user_ids: {$ref: "#/components/schemas/Ids"}
                policies: {type: array, minItems: 1, maxItems: 1000, items: {type: string, enum: [read, write, delete]}}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Forbidden"}
        default: {$ref: "#/components/responses/Error"}
  /groups:
    post:
      summary: Create a group. The caller owns it, and becomes a member.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name]
              properties:
                name: {type: string, minLength: 1, maxLength: 254, description: At most 254 bytes and no control character.}
      responses:
        "201":
          description: Created.
          headers:
            Location: {schema: {type: string, example: /groups/01MA8K48EKWMVMR0WVCWSC31JE}}
          content:
            application/json: {schema: {type: object}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        default: {$ref: "#/components/responses/Error"}
  /groups/{id}:
    parameters: [{$ref: "#/components/parameters/Id"}]
    get:
      summary: View a group. For its members.
      responses:
        "200":
          description: The name and the owner are empty where they are not known.
          content:
            application/json:
              schema:
                type: object
                required: [id, name, owner_id]
                properties: {id: {type: string}, name: {type: string}, owner_id: {type: string}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Forbidden"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      summary: Delete a group and its runtime grants. For its owner.
      description: More than 3,000 tuples go in parts, with the group itself last, so a deletion that fails can be repeated.
      responses:
        "204": {description: It is gone.}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Forbidden"}
        default: {$ref: "#/components/responses/Error"}
  /groups/{id}/members:
    parameters: [{$ref: "#/components/parameters/Id"}]
    get:
      summary: List a group's own users or things, in byte order. For its members.
      parameters:
        - {name: type, in: query, required: true, schema: {$ref: "#/components/schemas/MemberType"}}
        - {name: offset, in: query, schema: {type: integer, minimum: 0, default: 0}}
        - {name: limit, in: query, schema: {type: integer, minimum: 0, maximum: 1000, default: 10}}
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema:
                type: object
                required: [total, offset, limit, type, members]
                properties:
                  total: {type: integer}
                  offset: {type: integer}
                  limit: {type: integer}
                  type: {$ref: "#/components/schemas/MemberType"}
                  members: {type: array, items: {type: string}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Forbidden"}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Add users or things. For members, who need all three rights on each thing.
      requestBody: {$ref: "#/components/requestBodies/Members"}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Forbidden"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      summary: Remove users or things. For members.
      requestBody: {$ref: "#/components/requestBodies/Members"}
      responses:
        "204": {description: "They are gone, or were not there."}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Forbidden"}
        default: {$ref: "#/components/responses/Error"}
  /groups/{id}/share:
    parameters: [{$ref: "#/components/parameters/Id"}]
    post:
      summary: Give this group of users a group of things. For members of the group of things.
      requestBody: {$ref: "#/components/requestBodies/ThingGroup"}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Forbidden"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      summary: Undo that. For members of the group of things.
      requestBody: {$ref: "#/components/requestBodies/ThingGroup"}
      responses:
        "204": {description: "It is undone, or was never done."}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Forbidden"}
        default: {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    login:
      type: http
      scheme: bearer
      bearerFormat: JWT
      description: >-
        The user's log-in token, bare or after Bearer: HS256, with iss mainflux.auth, exp, type 0, and the user's id in
        issuer_id. Password-reset tokens and API keys are refused.
  parameters:
    Id: {name: id, in: path, required: true, schema: {$ref: "#/components/schemas/Id"}}
  schemas:
    Id:
      type: string
      maxLength: 255
      pattern: '^[!"$-~]+$'
      description: The reserved ids user, users, authorities and * are taken only by /policies.
    Ids: {type: array, minItems: 1, maxItems: 1000, items: {$ref: "#/components/schemas/Id"}}
    MemberType: {type: string, enum: [users, things]}
    Error: {type: object, required: [error], properties: {error: {type: string}}}
  requestBodies:
    Policies:
      required: true
      content:
        application/json:
          schema:
            type: object
            required: [subjects, object, policies]
            properties:
              subjects: {$ref: "#/components/schemas/Ids"}
              object: {$ref: "#/components/schemas/Id"}
              policies:
                {type: array, minItems: 1, maxItems: 1000, items: {type: string, enum: [member, read, write, delete, create]}}
    Members:
      required: true
      content:
        application/json:
          schema:
            type: object
            required: [members, type]
            properties:
              members: {$ref: "#/components/schemas/Ids"}
              type: {$ref: "#/components/schemas/MemberType"}
    ThingGroup:
      required: true
      content:
        application/json:
          schema:
            type: object
            required: [thing_group_id]
            properties:
              thing_group_id: {$ref: "#/components/schemas/Id"}
  responses:
    Done:
      description: Done. The body is an empty object.
      content: {application/json: {schema: {type: object}}}
    Unauthenticated:
      description: The token is missing, invalid or expired.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Forbidden:
      description: The error is always "failed to perform authorization over the entity".
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Error:
      description: >-
        400 for a bad body, id or relation, or an empty list. 404 for an unknown group. 409 for a change that a manifest
        forbids. 413 past 1 MiB or 1,000 tuples, a thing in a group being three. 415 for another content type. 429 when
        too many writes are waiting. 503 when the database or Keto is unavailable, and the write may or may not be stored.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
