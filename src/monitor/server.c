#include "src/monitor/server.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/monitor/admission.h"
#include "src/monitor/beacon.h"
#include "src/monitor/requests.h"
#include "src/report/cancellation.h"
#include "src/report/descriptor.h"
#include "src/report/quiet.h"

#define MAX_CLIENTS 8
#define BACKLOG 128
#define PATIENCE_MILLISECONDS 5000
#define CROWDED_PATIENCE_MILLISECONDS 500
#define REOPEN_MILLISECONDS 100

struct client {
    struct descriptor socket;
    uint64_t arrived_at;
    bool needs_key, is_answered;
    size_t done; /* bytes of the request received, then of the reply sent */
    struct reply reply;
    struct attachment attachment;
};

static struct descriptor listener;
static uid_t listening_as;
static uint64_t lost_at; /* when the listener was found missing, or 0 */
static struct client clients[MAX_CLIENTS];
static char requests[MAX_CLIENTS][MAX_REQUEST_SIZE] SET_ASIDE;

/* A new descriptor has the lowest free number, which the program may be counting on. */
static struct descriptor move_aside(int fd)
{
    struct descriptor low = descriptor_note(fd);
    struct descriptor high = descriptor_copy_aside(&low);
    descriptor_close(&low);
    return high;
}

/* The kernel shows clients the user who last called this. */
static bool listen_as_current_user(void)
{
    listening_as = geteuid();
    return listen(listener.fd, BACKLOG) == 0;
}

/* Returns 0 or an error number. */
static int start_listening(void)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    char *end = stpcpy(address.sun_path + 1, MONITOR_NAME_PREFIX);
    end = stpcpy(end, numeral_decimal((uintmax_t)os_process_id()).text);
    end = stpcpy(stpcpy(end, "/"), numeral_decimal(os_random()).text);

    beacon.key = os_secret();
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return errno;
    listener = move_aside(fd);
    if (!descriptor_is_ours(&listener))
        return EMFILE;
    if (bind(listener.fd, (struct sockaddr *)&address, (socklen_t)(end - (char *)&address)) == 0 &&
        listen_as_current_user())
        return 0;
    int error = errno;
    descriptor_close(&listener);
    return error;
}

void monitor_open(bool complains)
{
    WITHOUT_CANCELLATION;
    beacon.is_monitored = true;
    int error = descriptor_is_ours(&listener) ? 0 : start_listening();
    if (!error || !complains)
        return;
    /* Not strerror, which may allocate and take locks. */
    struct writer out = {.fd = STDERR_FILENO};
    writer_text(&out, "multiheap: monitor: ");
    writer_text(&out, error == EMFILE ? "no descriptor is free for its socket (error "
                                      : "the system refused a Unix socket (error ");
    writer_number(&out, (uintmax_t)error);
    writer_text(&out, "); going on without it\n");
    quiet_flush(&out);
}

/* A program that has closed everything is given time to open its standard streams again. */
static void keep_listening(void)
{
    if (descriptor_is_ours(&listener)) {
        if (geteuid() != listening_as)
            listen_as_current_user();
        return;
    }
    listener.is_held = false;
    if (!lost_at) {
        lost_at = os_milliseconds();
    } else if (os_milliseconds() - lost_at >= REOPEN_MILLISECONDS) {
        lost_at = 0;
        start_listening();
    }
}

static void drop(struct client *client)
{
    descriptor_close(&client->socket);
    attachment_release(&client->attachment);
}

static void answer(struct client *client, struct reply reply)
{
    client->reply = reply;
    client->is_answered = true;
    client->done = 0;
}

/* One that waited for the thread to start may have been given up long ago. */
static bool has_hung_up(const struct client *client)
{
    struct pollfd state = {.fd = client->socket.fd};
    return poll(&state, 1, 0) == 1 && (state.revents & POLLHUP);
}

static struct reply serve_request(struct client *client, const char *request,
                                  settings_applier *apply)
{
    char proof[sizeof REQUEST_KEY + 21];
    size_t length =
        (size_t)(stpcpy(stpcpy(stpcpy(proof, REQUEST_KEY), numeral_decimal(beacon.key).text), " ") -
                 proof);
    unsigned difference = beacon.key == 0;
    for (size_t nth = 0; nth < length; nth++) /* in constant time; the buffer is longer than this */
        difference |= (unsigned)(request[nth] ^ proof[nth]);
    if ((difference && client->needs_key) || has_hung_up(client))
        return reply_of(REPLY_NOT_PERMITTED, 0);
    /* The time that a search for leaks takes is no slowness of the client's. */
    uint64_t start = os_milliseconds();
    struct reply reply =
        request_carry_out(request + (difference ? 0 : length), &client->attachment, apply);
    client->arrived_at += os_milliseconds() - start;
    return reply;
}

/* These two return false when the connection is finished with. */
static bool receive_request(struct client *client, settings_applier *apply)
{
    char *request = requests[client - clients];
    if (!descriptor_is_ours(&client->socket))
        return false;
    ssize_t count = recv(client->socket.fd, request + client->done, MAX_REQUEST_SIZE - client->done,
                         MSG_DONTWAIT);
    if (count <= 0)
        return count < 0 && errno == EAGAIN;
    client->done += (size_t)count;
    if (memchr(request, '\0', client->done))
        answer(client, serve_request(client, request, apply));
    else if (client->done == MAX_REQUEST_SIZE)
        answer(client, reply_of(REPLY_BAD_REQUEST, 0));
    return true;
}

static bool send_reply(struct client *client)
{
    const size_t head = sizeof client->reply;
    size_t size = head + client->attachment.size;
    while (client->done < size && descriptor_is_ours(&client->socket)) {
        bool in_head = client->done < head;
        const char *next = in_head ? (char *)&client->reply + client->done
                                   : client->attachment.bytes + (client->done - head);
        ssize_t count = send(client->socket.fd, next, (in_head ? head : size) - client->done,
                             MSG_DONTWAIT | MSG_NOSIGNAL);
        if (count < 0)
            return errno == EAGAIN;
        client->done += (size_t)count;
    }
    return false;
}

static void advance(struct client *client, settings_applier *apply)
{
    bool goes_on = client->is_answered || receive_request(client, apply);
    if (goes_on && client->is_answered)
        goes_on = send_reply(client);
    if (!goes_on || os_milliseconds() - client->arrived_at > PATIENCE_MILLISECONDS)
        drop(client);
}

/* A free place; else that of the oldest client which has not said what it wants, or which is slow
 * to read. NULL if newcomers must wait in the backlog. */
static struct client *find_place(void)
{
    struct client *oldest = NULL;
    uint64_t now = os_milliseconds();
    for (struct client *client = clients; client < clients + MAX_CLIENTS; client++) {
        if (!client->socket.is_held)
            return client;
        if ((!client->is_answered || now - client->arrived_at > CROWDED_PATIENCE_MILLISECONDS) &&
            (!oldest || client->arrived_at < oldest->arrived_at))
            oldest = client;
    }
    return oldest;
}

/* False if nobody was let in or turned away. */
static bool admit_one(settings_applier *apply)
{
    /* accept holds the lowest free number even while it fails, so it is not called on chance. */
    struct client *place = find_place();
    if (!place || !descriptor_is_ours(&listener) ||
        poll(&(struct pollfd){.fd = listener.fd, .events = POLLIN}, 1, 0) != 1 ||
        !descriptor_is_ours(&listener))
        return false;
    struct client newcomer = {
        .socket = move_aside(accept4(listener.fd, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK)),
        .arrived_at = os_milliseconds(),
    };
    if (!descriptor_is_ours(&newcomer.socket))
        return false;
    enum admission admission = admission_of(newcomer.socket.fd);
    newcomer.needs_key = admission == ADMISSION_NEEDS_KEY;
    if (admission != ADMISSION_REFUSED) {
        drop(place);
        *place = newcomer;
        advance(place, apply);
    } else {
        answer(&newcomer, reply_of(REPLY_NOT_PERMITTED, 0));
        send_reply(&newcomer);
        drop(&newcomer);
    }
    return true;
}

bool monitor_is_undisturbed(void)
{
    WITHOUT_CANCELLATION;
    return listener.is_held &&
           poll(&(struct pollfd){.fd = listener.fd, .events = POLLIN}, 1, 0) == 0;
}

bool monitor_has_caller(void)
{
    WITHOUT_CANCELLATION;
    keep_listening();
    return descriptor_is_ours(&listener) &&
           poll(&(struct pollfd){.fd = listener.fd, .events = POLLIN}, 1, 0) == 1;
}

bool monitor_serve(int milliseconds, settings_applier *apply)
{
    beacon.is_monitored = true;
    keep_listening();
    /* A crowd must not keep the thread from its other work, or from ending. */
    uint64_t deadline = os_milliseconds() + (uint64_t)milliseconds;
    bool admitted = false;
    for (int i = 0; i < BACKLOG && os_milliseconds() <= deadline && admit_one(apply); i++)
        admitted = true;

    struct pollfd waits[MAX_CLIENTS];
    nfds_t count = 0;
    for (struct client *client = clients; client < clients + MAX_CLIENTS; client++) {
        if (client->socket.is_held)
            advance(client, apply);
        if (descriptor_is_ours(&client->socket))
            waits[count++] = (struct pollfd){.fd = client->socket.fd,
                                             .events = client->is_answered ? POLLOUT : POLLIN};
    }
    if (count == 0 && !admitted)
        return false;
    poll(waits, count, milliseconds);
    return true;
}

void monitor_close(void)
{
    beacon.is_monitored = false;
    descriptor_close(&listener);
    lost_at = 0;
    for (struct client *client = clients; client < clients + MAX_CLIENTS; client++)
        drop(client);
}
