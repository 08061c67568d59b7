#include <errno.h>
#include <poll.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include "stack.h"
#include "tls_leak.h"

struct stack;
#define SU_ROOT_MAGIC_T struct stack
#define NTA_LEG_MAGIC_T struct stack
#define NTA_INCOMING_MAGIC_T struct stack
#define NTA_OUTGOING_MAGIC_T struct stack

#include <sofia-sip/msg_addr.h>
#include <sofia-sip/nta.h>
#include <sofia-sip/nta_tport.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/su_log.h>
#include <sofia-sip/tport.h>

enum { MAX_UNANSWERED = 1024, SWEEP_MS = 100, INVITE_MS = 30000, QUEUE = 512 };

struct connection {
    tport_t *transport;
    uint32_t id;
};

struct stack {
    int fd;
    const char *peer, *dialled; /* the name and transport for a request with no connection */
    su_root_t *root;
    nta_agent_t *agent;
    uint32_t last_id;
    size_t count;
    struct connection connections[ON_SIP_MAX_CONNECTIONS];
    nta_incoming_t *unanswered[MAX_UNANSWERED]; /* by number; 0 needs no answer, and stays empty */
    char text[2 * ON_SIP_MAX_MESSAGE];
};

/* This waits while the reader is behind, which slows the senders through TCP. It has to poll,
 * since su_wait_create makes the socket non-blocking. */
static void tell(struct stack *self, struct on_sip_header header, char *text, size_t size)
{
    struct iovec parts[] = {{&header, sizeof header}, {text, size}};
    struct msghdr packet = {.msg_iov = parts, .msg_iovlen = 2};
    while (sendmsg(self->fd, &packet, MSG_NOSIGNAL) < 0 && (errno == EINTR || errno == EAGAIN))
        poll(&(struct pollfd){.fd = self->fd, .events = POLLOUT}, 1, -1);
}

static bool tell_message(struct stack *self, struct on_sip_header header, msg_t *msg)
{
    size_t size;
    char *text = msg ? msg_as_string(NULL, msg, NULL, 0, &size) : NULL;
    bool is_told = text && size <= sizeof self->text; /* short header names have grown */
    header.kind = ON_SIP_MESSAGE;
    if (is_told)
        tell(self, header, text, size);
    su_free(NULL, text);
    msg_destroy(msg);
    return is_told;
}

static struct on_sip_header about(enum on_sip_kind kind, uint32_t id, const tp_name_t *name)
{
    struct on_sip_header header = {.kind = kind, .connection = id};
    header.port = (uint32_t)atoi(name->tpn_port);
    snprintf(header.host, sizeof header.host, "%s", name->tpn_host);
    return header;
}

/* Connections */

static tport_t *find(struct stack *self, uint32_t id)
{
    for (size_t i = 0; i < self->count; i++)
        if (self->connections[i].id == id && !tport_is_closed(self->connections[i].transport))
            return self->connections[i].transport;
    return NULL;
}

/* A connection's ID, or 0 if there is no room for it. */
static uint32_t identify(struct stack *self, tport_t *transport)
{
    for (size_t i = 0; i < self->count; i++)
        if (self->connections[i].transport == transport)
            return self->connections[i].id;
    if (self->count == ON_SIP_MAX_CONNECTIONS)
        return 0;
    if (++self->last_id == 0)
        self->last_id = 1;
    self->connections[self->count++] = (struct connection){tport_ref(transport), self->last_id};
    tell(self, about(ON_SIP_OPENED, self->last_id, tport_name(transport)), NULL, 0);
    return self->last_id;
}

/* sofia-sip reports neither a new connection nor a closed one, and sets no limit on them. */
static void sweep(struct stack *self, su_timer_t *timer, su_timer_arg_t *unused)
{
    (void)timer, (void)unused;
    tls_leak_collect(false);
    for (size_t i = self->count; i-- > 0;) {
        struct connection old = self->connections[i];
        if (tport_is_closed(old.transport) || tport_is_shutdown(old.transport)) {
            tell(self, about(ON_SIP_CLOSED, old.id, tport_name(old.transport)), NULL, 0);
            if (!tport_is_closed(old.transport))
                tport_shutdown(old.transport, 2);
            tport_unref(old.transport);
            self->connections[i] = self->connections[--self->count];
        }
    }
    tport_t *listener = tport_primaries(nta_agent_tports(self->agent));
    for (; listener; listener = tport_next(listener))
        for (tport_t *each = tport_secondary(listener), *next; each; each = next) {
            next = tport_next(each);
            if (!identify(self, each))
                tport_shutdown(each, 2);
        }
}

/* From the network */

/* sofia-sip answers both the CANCEL and its INVITE. */
static int on_cancel(struct stack *self, nta_incoming_t *invite, const sip_t *sip)
{
    if (sip && sip->sip_request->rq_method == sip_method_cancel)
        tell_message(self, (struct on_sip_header){0}, nta_incoming_getrequest_ackcancel(invite));
    return 0;
}

static int on_request(struct stack *self, nta_leg_t *leg, nta_incoming_t *request, const sip_t *sip)
{
    (void)leg;
    if (sip->sip_request->rq_method == sip_method_ack) { /* one that matches no INVITE */
        nta_incoming_destroy(request);
        return 0;
    }
    if (sip->sip_request->rq_method == sip_method_cancel)
        return 481;
    uint32_t number = 1;
    while (number < MAX_UNANSWERED && self->unanswered[number])
        number++;
    if (number == MAX_UNANSWERED)
        return 503;

    msg_t *msg = nta_incoming_getrequest(request);
    tport_t *transport = nta_incoming_transport(self->agent, request, NULL);
    bool is_connection = tport_is_secondary(transport);
    uint32_t id = is_connection ? identify(self, transport) : 0;
    tp_name_t source = *tport_name(transport);
    bool is_known = id != 0;
    if (!is_connection)
        is_known = tport_convert_addr(msg_home(msg), &source, "udp", NULL, msg_addr(msg)) == 0;
    tport_unref(transport);
    if (!is_known) {
        msg_destroy(msg);
        return 503;
    }
    struct on_sip_header header = about(ON_SIP_MESSAGE, id, &source);
    header.number = number;
    if (!tell_message(self, header, msg))
        return 500;
    self->unanswered[number] = request;
    nta_incoming_bind(request, on_cancel, self);
    return 0;
}

static int on_response(struct stack *self, nta_outgoing_t *request, const sip_t *sip)
{
    (void)sip;
    tell_message(self, (struct on_sip_header){0}, nta_outgoing_getresponse(request));
    if (nta_outgoing_status(request) >= 200)
        nta_outgoing_destroy(request);
    return 0;
}

/* A 200 to an INVITE, repeated because our ACK was lost. */
static int on_stray(struct stack *self, nta_outgoing_t *request, const sip_t *sip)
{
    if (sip && sip->sip_cseq->cs_method == sip_method_invite)
        tell_message(self, (struct on_sip_header){0}, nta_outgoing_getresponse(request));
    return 0;
}

/* To the network */

/* With no message, sofia-sip answers 500. After a CANCEL it has answered 487 already. */
static void respond(struct stack *self, uint32_t number, msg_t *msg)
{
    nta_incoming_t *request = number < MAX_UNANSWERED ? self->unanswered[number] : NULL;
    sip_t *sip = sip_object(msg);
    bool is_final = !sip || sip->sip_status->st_status >= 200;
    if (request && sip && nta_incoming_status(request) < 200 && sip->sip_cseq &&
        sip->sip_cseq->cs_method == nta_incoming_method(request)) {
        if (sip->sip_to && sip->sip_to->a_tag && !nta_incoming_gettag(request))
            nta_incoming_tag(request, sip->sip_to->a_tag);
        nta_incoming_mreply(request, msg);
    } else {
        msg_destroy(msg);
    }
    if (request && is_final) {
        nta_incoming_destroy(request);
        self->unanswered[number] = NULL;
    }
}

/* A request goes where its header says, whatever its URIs say, so no name is ever resolved. */
static void ask(struct stack *self, const struct on_sip_header *header, msg_t *msg)
{
    char url[384];
    snprintf(url, sizeof url, "sip:%s:%u;maddr=%.47s;transport=%s",
             self->peer ? self->peer : "offnet.invalid", header->port, header->host, self->dialled);
    tport_t *transport = find(self, header->connection);
    sip_t *sip = sip_object(msg);
    bool is_ack = sip->sip_request->rq_method == sip_method_ack;
    nta_outgoing_t *request = NULL;
    bool is_whole = sip->sip_from && sip->sip_to && sip->sip_call_id && sip->sip_cseq;
    if (is_whole && (transport || !header->connection)) {
        /* As a user agent it would answer a forked 200 by itself, at any address that it gave. */
        nta_agent_set_params(self->agent, NTATAG_UA(0), TAG_END());
        request = nta_outgoing_mcreate(self->agent, is_ack ? NULL : on_response, self,
                                       URL_STRING_MAKE(url), msg, NTATAG_TPORT(transport),
                                       TAG_END());
        nta_agent_set_params(self->agent, NTATAG_UA(1), TAG_END());
    }
    if (!request) {
        msg_destroy(msg);
        return;
    }
    transport = nta_outgoing_transport(request);
    if (tport_is_secondary(transport)) /* so that even a failed handshake is reported */
        identify(self, transport);
    tport_unref(transport);
    if (is_ack)
        nta_outgoing_destroy(request);
}

static int on_command(struct stack *self, su_wait_t *wait, su_wakeup_arg_t *unused)
{
    (void)wait, (void)unused;
    struct on_sip_header header;
    struct iovec parts[] = {{&header, sizeof header}, {self->text, sizeof self->text}};
    ssize_t size = readv(self->fd, parts, 2) - (ssize_t)sizeof header;
    if (size < 0) {
        su_root_break(self->root);
    } else if (header.kind == ON_SIP_CLOSED) {
        tport_t *transport = find(self, header.connection);
        if (transport)
            tport_shutdown(transport, 2);
    } else {
        msg_t *msg = size ? msg_make(sip_default_mclass(), 0, self->text, size) : NULL;
        sip_t *sip = sip_object(msg);
        if (sip && sip->sip_request) {
            ask(self, &header, msg);
        } else if (sip && sip->sip_status) {
            respond(self, header.number, msg);
        } else {
            msg_destroy(msg);
            respond(self, header.number, NULL);
        }
    }
    return 0;
}

/* Starting and stopping */

static void discard(void *stream, const char *format, va_list arguments)
{
    (void)stream, (void)format, (void)arguments;
}

static bool add_transport(struct stack *self, const char *url, const char *kind, const char *folder)
{
    char whole[160];
    snprintf(whole, sizeof whole, "%s:%s;transport=%s", folder ? "sips" : "sip", url, kind);
    /* Version 0 lets OpenSSL choose. Dates are not checked: a Pi's clock may be years behind. */
    return nta_agent_add_tport(self->agent, URL_STRING_MAKE(whole), TPTAG_QUEUESIZE(QUEUE),
                               TAG_IF(self->peer, TPTAG_PUBLIC(tport_type_client)),
                               TPTAG_CERTIFICATE(folder), TPTAG_TLS_VERSION(0),
                               TPTAG_TLS_VERIFY_DATE(0), TPTAG_TLS_VERIFY_DEPTH(2),
                               TPTAG_TLS_VERIFY_POLICY(TPTLS_VERIFY_SUBJECTS_OUT), TAG_END()) == 0;
}

static bool start(struct stack *self, const char *url, const char *folder)
{
    const url_string_t *no_transport = (void *)-1;
    self->agent = nta_agent_create(self->root, no_transport, NULL, NULL, NTATAG_UA(1),
                                   NTATAG_MERGE_482(0), NTATAG_MAXSIZE(ON_SIP_MAX_MESSAGE),
                                   NTATAG_UDP_MTU(ON_SIP_MAX_MESSAGE), NTATAG_TIMER_C(INVITE_MS),
                                   NTATAG_TCP_RPORT(1), NTATAG_TLS_RPORT(1), TAG_END());
    return self->agent && tls_leak_watch() &&
           add_transport(self, url, folder ? "tls" : "tcp", folder) &&
           (folder || self->peer || add_transport(self, url, "udp", NULL)) &&
           nta_outgoing_default(self->agent, on_stray, self) &&
           nta_leg_tcreate(self->agent, on_request, self, NTATAG_NO_DIALOG(1), TAG_END());
}

void on_sip_run(int fd, const char *url, const char *folder, const char *peer)
{
    struct stack *self = calloc(1, sizeof *self);
    if (!self)
        return;
    self->fd = fd;
    self->peer = peer;
    self->dialled = !peer ? "udp" : folder ? "tls" : "tcp";
    su_init();
    if (!getenv("SOFIA_DEBUG")) /* any stranger could fill the log */
        su_log_redirect(su_log_default, discard, NULL);

    su_wait_t wait = SU_WAIT_INIT;
    su_timer_t *timer = NULL;
    errno = 0;
    bool is_started = (self->root = su_root_create(self)) && start(self, url, folder) &&
                      su_wait_create(&wait, fd, SU_WAIT_IN) == 0 &&
                      su_root_register(self->root, &wait, on_command, NULL, 0) >= 0 &&
                      (timer = su_timer_create(su_root_task(self->root), SWEEP_MS)) &&
                      su_timer_set_for_ever(timer, sweep, NULL) == 0;
    uint32_t error = is_started ? 0 : errno ? (uint32_t)errno : EIO;
    tell(self, (struct on_sip_header){.kind = ON_SIP_STARTED, .number = error}, NULL, 0);
    if (is_started)
        su_root_run(self->root);

    su_timer_destroy(timer);
    if (is_started)
        su_root_unregister(self->root, &wait, on_command, NULL);
    for (size_t i = 0; i < self->count; i++)
        tport_unref(self->connections[i].transport);
    nta_agent_destroy(self->agent);
    tls_leak_collect(true);
    su_root_destroy(self->root);
    su_deinit();
    free(self);
}
