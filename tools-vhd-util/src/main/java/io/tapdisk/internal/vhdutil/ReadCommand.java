package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine;

@CommandLine.Command(name = "read", hidden = true)
final class ReadCommand implements Callable<Integer> {
    @CommandLine.Unmatched
    final List<String> words = new ArrayList<>();

    @Override
    public Integer call() throws DiskException {
        throw new DiskException(Errno.ENOSYS, "the command 'read' is not supported");
    }
}
