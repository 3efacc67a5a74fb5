"""A real Chromium, driven by its DevTools protocol over a pipe, with no network."""

import json
import os
import select
import shutil
import subprocess
import time
from contextlib import contextmanager

import pytest

_FLAGS = (
    '--headless --disable-gpu --no-first-run --disable-background-networking --disable-sync '
    '--disable-component-update --remote-debugging-pipe'
)
_PATIENCE = 60


class Page:
    def __init__(self, process):
        self._process, self._unread, self._number, self._session = process, b'', 0, {}
        #: All that the browser has said unasked, such as errors and requests.
        self.events = []
        target = self.call('Target.createTarget', url='about:blank')
        self._session = self.call('Target.attachToTarget', **target, flatten=True)
        for domain in ('Page', 'Runtime', 'Log', 'Network'):
            self.call(f'{domain}.enable')

    def call(self, method, **params):
        self._number += 1
        request = {'id': self._number, 'method': method, 'params': params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b'\0')
        self._process.stdin.flush()
        while (message := self._next()).get('id') != self._number:
            self.events.append(message)
        assert 'error' not in message, message
        return message['result']

    def _next(self):
        output = self._process.stdout.fileno()
        while b'\0' not in self._unread:
            assert select.select([output], [], [], _PATIENCE)[0], 'Chromium does not answer'
            chunk = os.read(output, 1 << 20)
            assert chunk, 'Chromium has ended'
            self._unread += chunk
        text, _, self._unread = self._unread.partition(b'\0')
        return json.loads(text)

    def open(self, path, width=1100, height=900):
        self.events.clear()
        size = {'width': width, 'height': height, 'deviceScaleFactor': 1, 'mobile': False}
        self.call('Emulation.setDeviceMetricsOverride', **size)
        self.call('Page.navigate', url=path.as_uri())
        self.wait('location.protocol == "file:" && document.readyState == "complete"')

    def value(self, script):
        reply = self.call(
            'Runtime.evaluate', expression=script, returnByValue=True, awaitPromise=True
        )
        assert 'exceptionDetails' not in reply, reply
        return reply['result'].get('value')

    def wait(self, condition):
        """For a script, or a function, to give something true."""
        deadline = time.monotonic() + _PATIENCE
        while not (found := condition() if callable(condition) else self.value(condition)):
            assert time.monotonic() < deadline, (condition, self.errors)
            time.sleep(0.05)
        return found

    def mouse(self, action, x, y, *, held=False):
        button = {'button': 'left', 'clickCount': 1} if held or action != 'Moved' else {}
        self.call('Input.dispatchMouseEvent', type=f'mouse{action}', x=x, y=y, **button)

    def box(self, element):
        """Scrolls to it, and gives its left, top, width and height."""
        return self.value(
            f'(e => {{ e.scrollIntoView({{block: "center"}}); const r = e.getBoundingClientRect(); '
            f'return [r.left, r.top, r.width, r.height]; }})({element})'
        )

    def click(self, element):
        left, top, width, height = self.box(element)
        for action in ('Pressed', 'Released'):
            self.mouse(action, left + width / 2, top + height / 2)

    def said(self, method):
        return [each['params'] for each in self.events if each.get('method') == method]

    @property
    def errors(self):
        logged = [each for each in self.said('Log.entryAdded') if each['entry']['level'] == 'error']
        return logged + self.said('Runtime.exceptionThrown')


@contextmanager
def chromium(profile):
    names = ('chromium', 'chromium-browser', 'google-chrome')
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip('there is no Chromium on PATH; on Debian: apt install chromium')
    flags = [*_FLAGS.split(), '--host-resolver-rules=MAP * ~NOTFOUND', f'--user-data-dir={profile}']
    flags += ['--no-sandbox'] if os.geteuid() == 0 else []
    # It takes commands on descriptor 3, and answers on 4.
    command = ['sh', '-c', 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', 'sh', program, *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Page(process)
        finally:
            process.terminate()
