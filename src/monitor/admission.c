#include "src/monitor/admission.h"

#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "src/report/kernel_file.h"

#define OVERFLOW_UID 65534
#define INITIAL_USER_NAMESPACE_INODE 0xeffffffd
#define MAY_TRACE_ANY ((uint64_t)1 << 19) /* CAP_SYS_PTRACE */

/* Inside a user namespace, every user from outside appears as the overflow user. */
static bool may_be_anyone(uid_t uid)
{
    return uid == OVERFLOW_UID && kernel_file_inode(0, "ns/user") != INITIAL_USER_NAMESPACE_INODE;
}

/* All three ids must match: a process that is partly someone else's is not the client's. */
static bool is_our_user(uid_t uid)
{
    uid_t real, effective, saved;
    return getresuid(&real, &effective, &saved) == 0 && uid == real && uid == effective &&
           uid == saved && !may_be_anyone(uid);
}

static bool is_our_group(gid_t gid)
{
    gid_t real, effective, saved;
    return getresgid(&real, &effective, &saved) == 0 && gid == real && gid == effective &&
           gid == saved;
}

/* A peer in an outer or a neighbouring namespace has no id here, and one in an inner namespace has
 * a second. So have we, if /proc is an outer namespace's, and then its ids are not ours. */
static bool shares_our_ids(pid_t peer)
{
    return peer > 0 && kernel_status_field(0, "NSpid:", 10).count == 1 &&
           kernel_status_field(peer, "NSpid:", 10).count == 1;
}

/* Capabilities count only in their own user namespace. A process whose namespace is hidden from us
 * is not in an inner one of our user's making; but if it is our user's, it may be in a sibling. */
static bool could_trace_us(const struct ucred *peer)
{
    if (!shares_our_ids(peer->pid))
        return false;
    uint64_t space = kernel_file_inode(peer->pid, "ns/user");
    if (space != 0 && space != kernel_file_inode(0, "ns/user"))
        return false;
    struct status_field theirs = kernel_status_field(peer->pid, "CapEff:", 16);
    struct status_field ours = kernel_status_field(0, "CapPrm:", 16);
    if (theirs.error || ours.error)
        return false;
    uint64_t matched = space != 0 ? theirs.first : 0;
    return (peer->uid == 0 && (theirs.first & MAY_TRACE_ANY)) ||
           (is_our_user(peer->uid) && is_our_group(peer->gid) && !(ours.first & ~matched) &&
            prctl(PR_GET_DUMPABLE, 0, 0, 0, 0) == 1);
}

enum admission admission_of(int connection)
{
    struct ucred peer;
    socklen_t length = sizeof peer;
    if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &length) != 0)
        return ADMISSION_REFUSED;
    /* Root of the machine has no id in a rootless container, and is no user of it. */
    if (peer.uid != 0 && !is_our_user(peer.uid))
        return may_be_anyone(peer.uid) ? ADMISSION_NEEDS_KEY : ADMISSION_REFUSED;
    return could_trace_us(&peer) ? ADMISSION_GRANTED : ADMISSION_NEEDS_KEY;
}
